// The scripts of a review page share their names, since its template concatenates them into one
// module. So the rules about names run on each page's concatenation, and all others on each file.

import { readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

const ASSETS = "eegnet/review/assets";

/** Read a file of the assets folder. */
const readAsset = (name) => readFileSync(new URL(`${ASSETS}/${name}`, import.meta.url), "utf8");

/** List the scripts that a template names, in their order. */
const scriptsIn = (template) => [...template.matchAll(/"([^"]+\.js)"/g)].map((match) => match[1]);

/** By a template's path, the "file:line" that each line of its concatenation came from. */
const origins = new Map();

/** A processor that stands the concatenated scripts of a page in for its template. */
const concatenateScripts = {
  /** Return the page's one module, or nothing if the template is no page with scripts. */
  preprocess(template, path) {
    if (!template.includes("viewer.scripts(")) return [];
    const names = [...scriptsIn(readAsset("viewer.html")), ...scriptsIn(template)];
    const lines = names.flatMap((name) =>
      readAsset(name)
        .split("\n")
        .map((text, index) => ({ text, origin: `${name}:${index + 1}` })),
    );
    origins.set(
      path,
      lines.map((line) => line.origin),
    );
    return [{ filename: "page.js", text: lines.map((line) => line.text).join("\n") }];
  },

  /** Begin each message with the script and the line that it is about. */
  postprocess(messages, path) {
    return messages.flat().map((problem) => ({
      ...problem,
      message: `${origins.get(path)[problem.line - 1]}: ${problem.message}`,
    }));
  },
};

const PAGES = `${ASSETS}/*.html/*.js`;
const NAME_RULES = ["no-undef", "no-unused-vars", "no-const-assign", "no-func-assign"];

/** Return the rules about names, all at one severity. */
const nameRules = (severity) => Object.fromEntries(NAME_RULES.map((rule) => [rule, severity]));

export default [
  { files: [`${ASSETS}/*.html`], processor: concatenateScripts },
  { files: [PAGES], languageOptions: { globals: globals.browser }, rules: nameRules("error") },
  {
    files: [`${ASSETS}/**/*.js`],
    ignores: [PAGES],
    languageOptions: { globals: globals.browser },
    rules: { ...js.configs.recommended.rules, ...nameRules("off") },
  },
];
