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

/// The name that `text` starts with, or nothing: a letter or `%`, then letters and digits.
pub fn leading_name(text: &str) -> &str {
    if !text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '%') {
        return "";
    }
    &text[..1 + text[1..].bytes().take_while(u8::is_ascii_alphanumeric).count()]
}

/// The kind of thing that a command which is left out deals with.
pub fn left_out(word: &str) -> Option<&'static str> {
    Some(match &*word.to_uppercase() {
        "OPEN" | "O" | "USE" | "U" | "CLOSE" | "C" | "READ" | "R" => "devices",
        "JOB" | "J" => "background jobs",
        "TRESTART" | "TRE" => "restarts of transactions",
        "BREAK" | "B" | "ZBREAK" | "VIEW" | "V" | "ZTRAP" | "ZZDUMP" | "ZSHOW" => {
            "debugging commands"
        }
        _ => return None,
    })
}

pub fn is_left_out(word: &str) -> bool {
    left_out(word).is_some()
}

pub fn is_command(word: &str) -> bool {
    find(COMMANDS, word).is_some() || is_left_out(word)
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
    "ZKILL" "ZK" "ZWITHDRAW" "ZWI": "ZKILL ^a(1)", "Removes a node's value, and leaves its descendants";
    "MERGE" "M": "MERGE ^b=^a(1)", "Copies a subtree";
    "WRITE" "W": "WRITE \"total\",?10,x,!", "Prints values; ! ends the line";
    "ZWRITE" "ZW" "ZWR": "ZWRITE ^a", "Lists a subtree; alone, every local";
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
    "DO" "D": "DO Label(1,.x)", "Calls a label, Label^Routine, or a utility such as ^JOURNAL";
    "GOTO" "G": "GOTO Label", "Goes on at a label";
    "XECUTE" "X": "XECUTE \"WRITE 1\"", "Runs a string as code";
    "NEW" "N": "NEW x,y", "Hides variables until the call ends";
    "QUIT" "Q": "QUIT:x=\"\"", "Leaves a loop, a TRY, a CATCH or a call";
    "RETURN" "RET": "RETURN x", "Leaves a call from any depth";
    "HANG" "H": "HANG .5", "Waits for some seconds";
    "HALT": "HALT", "Ends the program";
    "ZSYNC": "ZSYNC", "Puts every commit so far on the disk";
    "ZNSPACE" "ZN": "ZNSPACE $NAMESPACE", "Fails unless it names this database's namespace";
};

/// The functions.
pub const FUNCTIONS: &[Topic] = topics! {
    "$DATA" "$D": "$DATA(^a(1),target)", "0, 1, 10 or 11: one for a value, ten for children";
    "$GET" "$G": "$GET(^a(1),default)", "A value, or a default if there is none";
    "$ORDER" "$O": "$ORDER(^a(\"\"),-1,target)", "The next or previous subscript";
    "$QUERY" "$Q": "$QUERY(@ref,1,target)", "The name of the next or previous node with a value";
    "$NAME" "$NA": "$NAME(^a(x))", "A node's name, for use with @";
    "$QLENGTH" "$QL": "$QLENGTH(\"a(1)\")", "The number of subscripts in a name";
    "$QSUBSCRIPT" "$QS": "$QSUBSCRIPT(name,1)", "One subscript of a name, or for 0 its variable";
    "$ZPREVIOUS" "$ZP": "$ZPREVIOUS(^a(\"\"))", "The previous subscript";
    "$SORTBEGIN": "$SORTBEGIN(^a)", "Starts to count the SETs in a subtree, and gives 1";
    "$SORTEND": "$SORTEND(^a)", "Ends that, and gives the count";
    "$INCREMENT" "$I" "$INCR" "$ZINCREMENT" "$ZINCR": "$INCREMENT(^a,5)", "Adds to a counter, which a rollback leaves";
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
    "$REPLACE": "$REPLACE(x,\"ab\",\"c\")", "Replaces substrings; a start, a count and 1 for any case may follow";
    "$REVERSE" "$RE": "$REVERSE(x)", "The characters in reverse order";
    "$ZSTRIP": "$ZSTRIP(x,\"<>W\")", "Removes leading (<), trailing (>), repeated (=) or all (*) characters of some classes";
    "$FNUMBER" "$FN": "$FNUMBER(x,\",\",2)", "Formats a number, by the codes , . + - L T and P";
    "$NORMALIZE": "$NORMALIZE(x,2)", "Rounds to some decimals, or with -1 cuts them off";
    "$NUMBER" "$NUM": "$NUMBER(x,2)", "The number that all of a text spells, rounded, or else nothing";
    "$ISVALIDNUM": "$ISVALIDNUM(x)", "Whether all of a text is a number; decimals, a least and a most may follow";
    "$ZABS": "$ZABS(x)", "The absolute value";
    "$JUSTIFY" "$J": "$JUSTIFY(x,10,2)", "Aligns to the right, and rounds to some decimals";
    "$ZCONVERT" "$ZCVT": "$ZCONVERT(x,\"U\")", "Upper (U) or lower (L) case, or \"O\",\"HTML\"";
    "$SELECT" "$S": "$SELECT(x>0:\"up\",1:\"down\")", "The value after the first true condition";
    "$CASE": "$CASE(x,1:\"one\",:\"more\")", "The value after the first that is equal";
    "$TEXT" "$T": "$TEXT(Label+1)", "A line of code";
    "$STACK" "$ST": "$STACK(1,\"PLACE\")", "How a level was called, or its PLACE, MCODE or ECODE";
    "$ZDATE" "$ZD": "$ZDATE($HOROLOG,3)", "A date, in the formats 1 to 12, 14 and 15, or as in \"YEAR-MM-DD\"";
    "$ZTIME" "$ZT": "$ZTIME(3600,1)", "A time of day, in the formats 1 to 4";
    "$ZDATETIME" "$ZDT": "$ZDATETIME($HOROLOG,3,1)", "A date and a time";
    "$ZDATEH" "$ZDH": "$ZDATEH(\"2030-01-31\",3)", "A date, as days since 1840";
    "$ZTIMEH" "$ZTH": "$ZTIMEH(\"13:05\")", "A time of day, as seconds";
    "$ZDATETIMEH" "$ZDTH": "$ZDATETIMEH(text,3)", "A date and a time, as $HOROLOG has them";
    "$NOW": "$NOW()", "As $HOROLOG, with microseconds";
    "$LISTBUILD" "$LB": "$LISTBUILD(\"a\",,3)", "A list; SET gives its items to variables";
    "$LIST" "$LI": "$LIST(x,2)", "A list's item, or with two positions a sublist; can be SET";
    "$LISTGET" "$LG": "$LISTGET(x,2,default)", "A list's item, or a default";
    "$LISTLENGTH" "$LL": "$LISTLENGTH(x)", "The number of a list's items";
    "$LISTDATA" "$LD": "$LISTDATA(x,2)", "Whether a list has a value there";
    "$LISTFIND" "$LF": "$LISTFIND(x,\"a\",0)", "The position of an item after some others, or 0";
    "$LISTNEXT": "$LISTNEXT(x,p,item)", "Steps through a list, from p=0, and gives 0 at its end";
    "$LISTSAME" "$LS": "$LISTSAME(x,y)", "Whether two lists have the same values";
    "$LISTVALID" "$LV": "$LISTVALID(x)", "Whether a value is a list";
    "$LISTUPDATE" "$LU": "$LISTUPDATE(x,2,y)", "A list with other items from a position on";
    "$LISTTOSTRING" "$LTS": "$LISTTOSTRING(x,\";\")", "A list's items as pieces; a third argument of 1 allows gaps";
    "$LISTFROMSTRING" "$LFS": "$LISTFROMSTRING(x,\";\")", "Pieces as a list";
};

/// The methods of the system's classes. `$SYSTEM.Process` is also `##class(%SYSTEM.Process)`.
pub const METHODS: &[Topic] = topics! {
    "$SYSTEM.Process.TransactionsSuspended": "$SYSTEM.Process.TransactionsSuspended(1)",
        "Suspends (1) or resumes (0) this connection's transactions; gives the state before";
    "$SYSTEM.Process.AsynchError": "$SYSTEM.Process.AsynchError(0)",
        "Whether TSTART, TCOMMIT and LOCK raise a failure in the background; gives the state before";
    "$SYSTEM.Process.Terminate": "$SYSTEM.Process.Terminate(job)",
        "Ends a job's connections and rolls them back; gives 1, or -2 if it has none";
    "##class(%SYS.Journal.System).Sync": "##class(%SYS.Journal.System).Sync()",
        "As ZSYNC; gives the offset in the journal file";
    "##class(%SYS.Journal.System).GetImageJournalInfo":
        "##class(%SYS.Journal.System).GetImageJournalInfo(.name,.offset,.file,.openOffset,.openFile)",
        "Where the journal ends, and where the oldest open transaction starts";
};

/// The special variables.
pub const VARIABLES: &[Topic] = topics! {
    "$TLEVEL" "$TL": "WRITE $TLEVEL", "The number of open transaction levels";
    "$TEST" "$T": "LOCK +^a:5 IF $TEST", "The result of the last timed LOCK, or IF without braces";
    "$JOB" "$J": "SET ^Temp($JOB)=1", "The process's id, unless another script has that number";
    "$HOROLOG" "$H": "WRITE $HOROLOG", "Local time, as days since 1840 and seconds since midnight";
    "$ZTIMESTAMP" "$ZTS": "WRITE $ZTIMESTAMP", "The same in UTC, with milliseconds";
    "$ZHOROLOG" "$ZH": "WRITE $ZHOROLOG", "The seconds since the script began";
    "$ZERROR" "$ZE" "$ZSTATUS": "WRITE $ZERROR", "The last error; can be SET";
    "$ZTRAP" "$ZT": "SET $ZTRAP=\"Label\"", "The label that handles errors until this call ends";
    "$ETRAP" "$ET": "NEW $ETRAP SET $ETRAP=\"TROLLBACK\"", "The code that handles errors";
    "$ECODE" "$EC": "SET $ECODE=\"\"", "The codes of the errors so far; setting it to one raises an error";
    "$STACK" "$ST": "WRITE $STACK", "The number of calls in progress";
    "$ESTACK" "$ES": "NEW $ESTACK", "The number of calls since it was hidden";
    "$ZLEVEL" "$ZL": "WRITE $ZLEVEL", "One more than $STACK";
    "$QUIT" "$Q": "WRITE $QUIT", "Whether a QUIT here needs a value";
    "$TRESTART" "$TR": "WRITE $TRESTART", "0, since no transaction restarts";
    "$ZREFERENCE" "$ZR" "$REFERENCE" "$R": "WRITE $ZREFERENCE", "The last global node used; can be SET";
    "$NAMESPACE" "$ZNSPACE": "WRITE $NAMESPACE", "The database's name";
    "$ZNAME" "$ZN": "WRITE $ZNAME", "The routine's name";
    "$ZVERSION" "$ZV": "WRITE $ZVERSION", "tlevel's version";
    "$X": "WRITE $X", "The output's column; can be SET";
};

/// The tables that are read as globals are.
pub const TABLES: &[Topic] = topics! {
    "^$GLOBAL" "^$G": "WRITE $ORDER(^$GLOBAL(\"\"))", "A node for each global, such as \"^a\"";
    "^$LOCK" "^$L": "WRITE ^$LOCK(\"^a(1)\",\"OWNER\")", "Each name that a LOCK holds, with its OWNER, MODE and COUNTS";
    "^$JOB" "^$J": "WRITE $DATA(^$JOB($JOB))", "A node for each job that is connected";
};

/// The SQL statements, which may be bare or inside `&sql(...)`.
pub const STATEMENTS: &[Topic] = topics! {
    "START TRANSACTION": "START TRANSACTION", "Goes to level 1, unless a transaction is open";
    "SET TRANSACTION": "SET TRANSACTION READ ONLY", "Sets the isolation or the access mode";
    "SAVEPOINT": "SAVEPOINT a", "Goes one level deeper, under a name";
    "COMMIT": "COMMIT WORK", "Commits every level";
    "ROLLBACK": "ROLLBACK TO SAVEPOINT a", "Undoes every level, or back to before a savepoint";
    "%INTRANS": "&sql(%INTRANS)", "Sets SQLCODE to 0 in a transaction, -1 if that is not journaled, and 100 outside one";
};
