// A package can hold only files in its own folder, and the grammar has one home.
const fs = require("node:fs");

fs.cpSync("../../grammar/rt.tmLanguage.json", "build/rt.tmLanguage.json");
