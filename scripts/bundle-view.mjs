// Joins the devtools' view with Preact and dagre, so that users need install neither. It makes two files of it: a module
// for the live panel, and the text of a script for the saved page, which must need no network.

import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { build } from "rolldown";
import { noticeOf } from "./licences.mjs";

const FOLDER = "dist/esm/integrations/devtools";
const notice = noticeOf(["preact", "@dagrejs/dagre", "@dagrejs/graphlib"]);

async function join(entry, output) {
  const options = { input: `${FOLDER}/view/${entry}.js`, write: false, output: { ...output, comments: false } };
  return `${notice}\n${(await build(options)).output[0].code}`;
}

const panel = await join("mount", { format: "esm" });
const script = await join("saved-page", { format: "iife", minify: true });
if (/<\/script|<!--/i.test(script)) throw new Error("The saved page's script has text that would end its element.");

for (const file of readdirSync(`${FOLDER}/view`)) rmSync(`${FOLDER}/view/${file}`);
rmSync("dist/cjs/integrations/devtools/view", { recursive: true });
writeFileSync(`${FOLDER}/view/mount.js`, panel);
writeFileSync(`${FOLDER}/page-script.js`, `export const PAGE_SCRIPT = ${JSON.stringify(script)};\n`);
