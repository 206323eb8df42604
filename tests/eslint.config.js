import js from "@eslint/js";
import globals from "globals";

export default [
    js.configs.recommended,
    {
        languageOptions: {
            // Not modules: manifest storage cannot follow their imports by default.
            sourceType: "script",
            globals: globals.browser,
        },
        rules: {
            curly: "error",
            eqeqeq: "error",
            "max-len": ["error", { code: 100 }],
            "max-lines": ["error", 400],
            "no-eval": "error",
            "no-implicit-globals": ["error", { lexicalBindings: true }],
            "no-restricted-properties": [
                "error",
                ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
                    property,
                    message: "Users' text must stay text.",
                })),
            ],
            "no-shadow": "error",
            "no-var": "error",
            "prefer-const": "error",
            strict: ["error", "global"],
        },
    },
];
