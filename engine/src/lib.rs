//! An embedded, ordered, hierarchical store.
