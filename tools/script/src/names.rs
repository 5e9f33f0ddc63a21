//! The words of the language, for the parser, completion and help.

/// A command, a function, a special variable or an SQL statement.
#[derive(Clone, Copy, Debug)]
pub struct Topic {
    /// Its name, in capitals, with the `$` if it has one.
    pub name: &'static str,
    /// Its other spellings.
    pub abbreviations: &'static [&'static str],
    /// An example of its use.
    pub usage: &'static str,
    /// What it does, in a line.
    pub summary: &'static str,
}

/// The name of the topic that `word` spells, in any letter case.
pub(super) fn find(topics: &[Topic], word: &str) -> Option<&'static str> {
    let is_word = |spelling: &&str| spelling.eq_ignore_ascii_case(word);
    topics
        .iter()
        .find(|it| is_word(&it.name) || it.abbreviations.iter().any(is_word))
        .map(|it| it.name)
}

macro_rules! topics {
    ($($name:literal $($short:literal)*: $usage:literal, $summary:literal;)*) => {
        &[$(Topic { name: $name, abbreviations: &[$($short),*], usage: $usage, summary: $summary }),*]
    };
}

/// The commands.
pub const COMMANDS: &[Topic] = topics! {
    "SET" "S": "SET ^a(1)=5,(x,y)=0", "Gives variables values";
    "KILL" "K": "KILL ^a(1),x", "Removes nodes with their descendants; alone, every local";
    "ZKILL" "ZK": "ZKILL ^a(1)", "Removes a node's value, and leaves its descendants";
    "MERGE" "M": "MERGE ^b=^a(1)", "Copies a subtree";
    "WRITE" "W": "WRITE \"total\",?10,x,!", "Prints values; ! ends the line";
    "ZWRITE" "ZW": "ZWRITE ^a", "Lists a subtree; alone, every local";
    "TSTART" "TS": "TSTART", "Goes one transaction level deeper";
    "TCOMMIT" "TC": "TCOMMIT", "Ends the innermost level, for good if it is the outermost";
    "TROLLBACK" "TRO": "TROLLBACK 1", "Undoes every level, or with 1 the innermost";
    "LOCK" "L": "LOCK +^a(1)#\"S\":5", "Takes (+) or frees (-) advisory locks; alone, frees all";
    "IF" "I": "IF x>1 { WRITE x }", "Runs a block, or the rest of the line, on a condition";
    "ELSEIF": "IF x { } ELSEIF y { }", "Tries another condition";
    "ELSE" "E": "IF x { } ELSE { }", "Runs if no condition held";
    "FOR" "F": "FOR i=1:1:3 { WRITE i }", "Repeats a block, or the rest of the line";
    "WHILE": "WHILE x<3 { SET x=x+1 }", "Repeats a block while a condition holds";
    "CONTINUE": "CONTINUE:x=2", "Goes on to a loop's next turn";
    "TRY": "TRY { } CATCH ex { }", "Runs a block, and its CATCH after an error";
    "CATCH": "CATCH ex { WRITE ex.Name }", "Handles an error of the TRY before it";
    "THROW": "THROW ex", "Raises a caught error again";
    "DO" "D": "DO Label(1,.x)", "Calls a label, ^JOURNAL, DISABLE^%NOJRN or ENABLE^%NOJRN";
    "GOTO" "G": "GOTO Label", "Goes on at a label";
    "XECUTE" "X": "XECUTE \"WRITE 1\"", "Runs a string as code";
    "NEW" "N": "NEW x,y", "Hides variables until the call ends";
    "QUIT" "Q": "QUIT:x=\"\"", "Leaves a loop, a TRY, a CATCH or a call";
    "RETURN" "RET": "RETURN x", "Leaves a call from any depth";
    "HANG" "H": "HANG .5", "Waits for some seconds";
    "HALT": "HALT", "Ends the program";
    "ZSYNC": "ZSYNC", "Puts every commit so far on the disk";
};

/// The functions.
pub const FUNCTIONS: &[Topic] = topics! {
    "$DATA" "$D": "$DATA(^a(1),target)", "0, 1, 10 or 11: one for a value, ten for children";
    "$GET" "$G": "$GET(^a(1),default)", "A value, or a default if there is none";
    "$ORDER" "$O": "$ORDER(^a(\"\"),-1,target)", "The next or previous subscript";
    "$QUERY" "$Q": "$QUERY(@ref,1,target)", "The name of the next or previous node with a value";
    "$NAME" "$NA": "$NAME(^a(x))", "A node's name, for use with @";
    "$INCREMENT" "$I": "$INCREMENT(^a,5)", "Adds to a counter, which a rollback leaves";
    "$SEQUENCE" "$SEQ": "$SEQUENCE(^a)", "A unique integer, which a rollback leaves";
    "$BIT": "$BIT(^a,3)", "One bit, counted from 1; can be SET";
    "$RANDOM" "$R": "$RANDOM(6)", "An integer from 0 to one below the argument";
    "$PIECE" "$P": "$PIECE(x,\",\",2,*)", "Delimited pieces; can be SET";
    "$EXTRACT" "$E": "$EXTRACT(x,2,*-1)", "Characters by position; can be SET";
    "$LENGTH" "$L": "$LENGTH(x,\",\")", "The number of characters, or of pieces";
    "$ZLENGTH" "$ZL": "$ZLENGTH(x)", "The number of bytes";
    "$CHAR" "$C": "$CHAR(72,105)", "The characters with these code points";
    "$ZCHAR" "$ZCH": "$ZCHAR(255)", "The bytes with these values";
    "$ASCII" "$A": "$ASCII(x,2)", "A character's code point, or -1";
    "$FIND" "$F": "$FIND(x,\"ab\",1)", "The position after a substring, or 0";
    "$TRANSLATE" "$TR": "$TRANSLATE(x,\"ab\",\"A\")", "Replaces or removes characters";
    "$JUSTIFY" "$J": "$JUSTIFY(x,10,2)", "Aligns to the right, and rounds to some decimals";
    "$ZCONVERT" "$ZCVT": "$ZCONVERT(x,\"U\")", "Upper (U) or lower (L) case, or \"O\",\"HTML\"";
    "$SELECT" "$S": "$SELECT(x>0:\"up\",1:\"down\")", "The value after the first true condition";
    "$LISTBUILD" "$LB": "$LISTBUILD(\"a\",,3)", "A list";
    "$LIST" "$LI": "$LIST(x,2)", "A list's item, or with two positions a sublist; an item can be SET";
    "$LISTGET" "$LG": "$LISTGET(x,2,default)", "A list's item, or a default";
    "$LISTLENGTH" "$LL": "$LISTLENGTH(x)", "The number of a list's items";
    "$SYSTEM.Process.TransactionsSuspended": "$SYSTEM.Process.TransactionsSuspended(1)",
        "Suspends (1) or resumes (0) this connection's transactions; gives the state before";
};

/// The special variables.
pub const VARIABLES: &[Topic] = topics! {
    "$TLEVEL" "$TL": "WRITE $TLEVEL", "The number of open transaction levels";
    "$TEST" "$T": "LOCK +^a:5 IF $TEST", "The result of the last timed LOCK, or IF without braces";
    "$JOB" "$J": "SET ^Temp($JOB)=1", "The process's id";
    "$HOROLOG" "$H": "WRITE $HOROLOG", "Local time, as days since 1840 and seconds since midnight";
    "$ZERROR" "$ZE": "WRITE $ZERROR", "The last error; can be SET";
    "$ZTRAP" "$ZT": "SET $ZTRAP=\"Label\"", "The label that handles errors until this call ends";
};

/// The SQL statements, which may be bare or inside `&sql(...)`.
pub const STATEMENTS: &[Topic] = topics! {
    "START TRANSACTION": "START TRANSACTION", "Goes to level 1, unless a transaction is open";
    "SET TRANSACTION": "SET TRANSACTION READ ONLY", "Sets the isolation or the access mode";
    "SAVEPOINT": "SAVEPOINT a", "Goes one level deeper, under a name";
    "COMMIT": "COMMIT WORK", "Commits every level";
    "ROLLBACK": "ROLLBACK TO SAVEPOINT a", "Undoes every level, or back to before a savepoint";
    "%INTRANS": "&sql(%INTRANS)", "Sets SQLCODE to 0 in a transaction, and to 100 outside one";
};
