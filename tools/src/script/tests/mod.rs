//! Scripts, and what they print.
