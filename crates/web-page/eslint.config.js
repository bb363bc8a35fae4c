import js from "@eslint/js";
import globals from "globals";

const html = ["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
  property,
  message: "Text must stay text.",
}));

export default [
  { ignores: ["page/vendor"] },
  js.configs.recommended,
  {
    languageOptions: { globals: { ...globals.browser, dagre: "readonly", uPlot: "readonly" } },
    rules: {
      eqeqeq: "error",
      "no-restricted-properties": ["error", ...html],
      "prefer-const": ["error", { destructuring: "all" }],
    },
  },
];
