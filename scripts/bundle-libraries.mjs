// Puts the two libraries with which the transform resolves imports into its own files, so that users need install neither.

import { rmSync, writeFileSync } from "node:fs";
import { build } from "rolldown";
import { noticeOf } from "./licences.mjs";

const FILE = "dist/esm/integrations/unplugin/libraries.mjs";

const { output } = await build({ input: FILE, platform: "node", write: false, output: { comments: false } });
writeFileSync(FILE, `${noticeOf(["get-tsconfig", "resolve-pkg-maps"])}\n${output[0].code}`);
rmSync(`${FILE}.map`);
