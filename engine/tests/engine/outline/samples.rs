//! How each language spells the same few things. In a pattern, `NAME` and `BODY` are filled in.

pub struct Language {
    pub path: &'static str,
    /// A file, with `IMPORTS` and `MEMBERS`.
    file: &'static str,
    import: &'static str,
    /// Two imports that cannot both be added at one place, since their order counts or they declare one name.
    pub rival_imports: [&'static str; 2],
    /// A function on several lines, and one on a single line.
    function: &'static str,
    short_function: &'static str,
    statement: &'static str,
    /// Something whose entries have an order, with `ENTRIES`, and one entry.
    list: &'static str,
    entry: &'static str,
}

const JAVASCRIPT: Language = Language {
    path: "cart.js",
    file: "IMPORTS\nMEMBERS",
    import: "import { NAME } from \"./NAME\";\n",
    rival_imports: ["import \"./polyfill\";\n", "import \"./theme\";\n"],
    function: "function NAME() {\nBODY}\n",
    short_function: "function NAME() { return BODY; }\n",
    statement: "    BODY;\n",
    list: "ENTRIES",
    entry: "const NAME = load();\n",
};

pub const LANGUAGES: [Language; 7] = [
    Language {
        path: "Cart.java",
        file: "package shop;\n\nIMPORTS\nclass Cart {\nMEMBERS}\n",
        import: "import parts.NAME;\n",
        rival_imports: ["import java.sql.Date;\n", "import java.util.Date;\n"],
        function: "  void NAME() {\nBODY  }\n",
        short_function: "  int NAME() { return BODY; }\n",
        statement: "    BODY;\n",
        list: "enum Colour {\nENTRIES}\n",
        entry: "  NAME,\n",
    },
    Language {
        path: "cart.py",
        file: "IMPORTS\nMEMBERS",
        import: "import NAME\n",
        rival_imports: ["from tools import *\n", "from themes import *\n"],
        function: "def NAME():\nBODY",
        short_function: "def NAME(): return BODY\n",
        statement: "    BODY\n",
        list: "class Colour(Enum):\nENTRIES",
        entry: "    NAME = auto()\n",
    },
    Language {
        path: "cart.rs",
        file: "IMPORTS\nMEMBERS",
        import: "use parts::NAME;\n",
        rival_imports: ["use std::fmt::Result;\n", "use std::io::Result;\n"],
        function: "fn NAME() {\nBODY}\n",
        short_function: "fn NAME() -> u8 { BODY }\n",
        statement: "    BODY;\n",
        list: "enum Colour {\nENTRIES}\n",
        entry: "    NAME,\n",
    },
    Language {
        path: "cart.c",
        file: "IMPORTS\nMEMBERS",
        import: "#include <NAME.h>\n",
        rival_imports: ["#include \"config.h\"\n", "#include \"compat.h\"\n"],
        function: "void NAME(void)\n{\nBODY}\n",
        short_function: "int NAME(void) { return BODY; }\n",
        statement: "    BODY;\n",
        list: "struct colour {\nENTRIES};\n",
        entry: "    int NAME;\n",
    },
    Language {
        path: "cart.go",
        file: "package shop\n\nimport (\nIMPORTS)\n\nMEMBERS",
        import: "\t\"parts/NAME\"\n",
        rival_imports: ["\t\"crypto/rand\"\n", "\t\"math/rand\"\n"],
        function: "func NAME() {\nBODY}\n",
        short_function: "func NAME() int { return BODY }\n",
        statement: "\tBODY\n",
        list: "package shop\n\nconst (\n\tNone = iota\nENTRIES)\n",
        entry: "\tNAME\n",
    },
    JAVASCRIPT,
    Language {
        path: "cart.ts",
        function: "export function NAME(): void {\nBODY}\n",
        list: "enum Colour {\nENTRIES}\n",
        entry: "    NAME,\n",
        ..JAVASCRIPT
    },
];

impl Language {
    /// A file with imports of these names, and with these members.
    pub fn file(&self, imports: &[&str], members: &[&str]) -> String {
        let import = |name: &&str| {
            if name.ends_with('\n') { name.to_string() } else { self.import.replace("NAME", name) }
        };
        self.file
            .replace("IMPORTS", &String::from_iter(imports.iter().map(import)))
            .replace("MEMBERS", &members.join("\n"))
    }

    pub fn function(&self, name: &str, statements: &[&str]) -> String {
        let body = String::from_iter(statements.iter().map(|it| self.statement.replace("BODY", it)));
        self.function.replace("NAME", name).replace("BODY", &body)
    }

    /// A function whose body says only its name.
    pub fn plain(&self, name: &str) -> String {
        self.function(name, &[&format!("log(\"{name}\")")])
    }

    pub fn short_function(&self, name: &str, value: &str) -> String {
        self.short_function.replace("NAME", name).replace("BODY", value)
    }

    pub fn list(&self, names: &[&str]) -> String {
        self.list
            .replace("ENTRIES", &String::from_iter(names.iter().map(|it| self.entry.replace("NAME", it))))
    }
}
