import js from "@eslint/js";
import globals from "globals";

// Each of these parses a string as HTML, so a name from the corpus could become markup.
const PARSES_HTML = [
  "innerHTML",
  "outerHTML",
  "srcdoc",
  "insertAdjacentHTML",
  "setHTMLUnsafe",
  "parseHTMLUnsafe",
  "createContextualFragment",
  "parseFromString",
];
const message = "Text must stay text: use textContent, append or an attribute.";

export default [
  js.configs.recommended,
  {
    languageOptions: { ecmaVersion: 2023, globals: globals.browser },
    rules: {
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "no-script-url": "error",
      "no-restricted-properties": [
        "error",
        ...PARSES_HTML.map((property) => ({ property, message })),
        ...["write", "writeln"].map((property) => ({ object: "document", property, message })),
      ],
      // As a key of an object, one could reach an element through Object.assign.
      "no-restricted-syntax": [
        "error",
        { selector: `Property[key.name=/^(${PARSES_HTML.join("|")})$/]`, message },
      ],
    },
  },
  // The site is opened from disk, where a browser loads no modules.
  { files: ["website/templates/*.js"], languageOptions: { sourceType: "script" } },
];
