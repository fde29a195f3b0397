import { heat } from "../../dist/esm/hot/codegen.js";

// Generated code names members in its text, so every path is compiled at once. The threshold's own name is shortened.
heat[Object.keys(heat)[0]] = 0;
