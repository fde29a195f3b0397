import { FlatCompat } from "@eslint/eslintrc";
import js from "@eslint/js";

const compat = new FlatCompat({ baseDirectory: import.meta.dirname, recommendedConfig: js.configs.recommended });

export default [{ ignores: [".cache", "**/dist", "coverage"] }, ...compat.extends("./.eslintrc.json")];
