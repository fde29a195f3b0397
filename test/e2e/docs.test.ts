// Every ts block in the README and docs/ is a program of its own, which must compile and run against the built package.
// `console.log(x); // => text` must print that text. Longer output continues on `// =>` lines of its own below.

import { execFile } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import { promisify } from "node:util";
import ts from "typescript";
import { toMermaid } from "typeslot";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { createRegistry } from "../../samples/server/app";

interface Block {
  readonly page: string;
  /** The line of the opening fence. */
  readonly line: number;
  readonly language: string;
  readonly code: string;
}

const checkout = resolve(__dirname, "../..");
const read = (file: string) => readFileSync(join(checkout, file), "utf8").replaceAll("\r\n", "\n");
const pages = ["README.md", ...readdirSync(join(checkout, "docs")).map((name) => `docs/${name}`)].filter((page) =>
  page.endsWith(".md"),
);

const FENCED = /^ *(`{3,})(\w*).*\n([^]*?)^ *\1$/gm;
const proseOf = (page: string) => read(page).replace(FENCED, "");

function blocksOf(page: string): Block[] {
  const text = read(page);
  return [...text.matchAll(FENCED)].map(({ 2: language = "", 3: code = "", index }) => ({
    page,
    line: text.slice(0, index).split("\n").length,
    language,
    code,
  }));
}

const COMPILER_OPTIONS: ts.CompilerOptions = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  lib: ["lib.es2023.d.ts", "lib.esnext.disposable.d.ts"],
  types: ["node"],
  strict: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
  inlineSourceMap: true,
};

// Loaded before each program. A checked console.log becomes printAt(line), which notes what that line prints.
const RECORDER = `
  const printed = {};
  globalThis.printAt = (line) => (...values) => void (printed[line] ??= []).push(require("node:util").format(...values));
  if (require("node:worker_threads").isMainThread) process.on("exit", () => require("node:fs").writeFileSync(process.argv[1] + ".json", JSON.stringify(printed)));
`;

/** Node breaks long values over several lines, so the amount of white space is not compared. */
const oneLine = (lines: readonly string[] = []) => lines.join(" ").replace(/\s+/g, " ").trim();

/** The block as a program whose lines are numbered as the page's are, and what its lines should print. */
function instrument({ line, code }: Block) {
  const text = "\n".repeat(line) + code;
  const file = ts.createSourceFile("block.mts", text, ts.ScriptTarget.Latest, true);
  const lineAt = (position: number) => file.getLineAndCharacterOfPosition(position).line + 1;
  const expected = new Map<number, string>();
  const unclaimed = new Set([...text.matchAll(/\/\/ *=>/g)].map(({ index }) => lineAt(index)));
  let source = "";
  let copied = 0;

  function visit(node: ts.Node): void {
    if (ts.isCallExpression(node) && node.expression.getText() === "console.log") {
      const comments = /^[;,)]*((?:\s*\/\/ =>.*)+)/.exec(text.slice(node.end))?.[1];
      if (comments !== undefined) {
        const at = lineAt(node.end);
        expected.set(at, oneLine(comments.split("// =>")));
        comments.split("\n").forEach((_, offset) => unclaimed.delete(at + offset));
        source += `${text.slice(copied, node.getStart())}printAt(${at})`;
        copied = node.expression.end;
      }
    }
    ts.forEachChild(node, visit);
  }
  visit(file);
  return { source: source + text.slice(copied), expected, unclaimed };
}

describe("examples", () => {
  const sample = (code: string): Block => ({ page: "sample", line: 0, language: "ts", code });
  const examples = pages.flatMap(blocksOf).filter(({ language }) => ["ts", "typescript"].includes(language));
  const faulty = (
    [
      ["a type error", 'import { token, registry } from "typeslot";\nregistry.get(token<1>("n")).size;', /:2: .*size/],
      ["a syntax error", "const = 1;", /sample:1: /],
      ["a throw", 'throw new Error("thrown on purpose");', /thrown on purpose/],
      ["an unhandled rejection", 'void Promise.reject(new Error("left alone"));', /left alone/],
      ["an await that never ends", "await new Promise(() => undefined);", /Command failed/],
      ["wrong output", "console.log(1 + 1); // => 3", /sample:1: printed "2", not "3"/],
      ["wrong further output", 'console.log("a\\nb");\n// => a\n// => c', /printed "a b", not "a c"/],
      ["output that never comes", "if (Date.now() < 0) console.log(1); // => 1", /sample:1: never ran/],
      ["an arrow that follows no console.log", "Math.abs(1); // => 1", /sample:1: .*follows no console.log/],
    ] as const
  ).map(([fault, code, message]) => ({ fault, block: sample(code), message }));
  const blocks = [...examples, ...faulty.map(({ block }) => block)];

  let folder: string | undefined;
  let program: ts.Program;
  const fileOf = (block: Block, extension: string) =>
    join(folder!, `${posix.basename(block.page, ".md")}-${blocks.indexOf(block)}.${extension}`);

  beforeAll(() => {
    if (!existsSync(join(checkout, "dist"))) throw new Error("The examples need the built package: npm run build");
    // Under node_modules, git and the linters ignore the folder, and the examples find tsyringe and the like.
    const cache = join(checkout, "node_modules", ".cache");
    mkdirSync(cache, { recursive: true });
    folder = mkdtempSync(join(cache, "docs-"));
    for (const name of ["package.json", "dist"]) {
      cpSync(join(checkout, name), join(folder, "node_modules", "typeslot", name), { recursive: true });
    }
    const declarations = join(folder, "recorder.d.ts");
    writeFileSync(declarations, "declare function printAt(line: number): typeof console.log;");
    writeFileSync(join(folder, "recorder.cjs"), RECORDER);
    for (const block of blocks) writeFileSync(fileOf(block, "mts"), instrument(block).source);
    program = ts.createProgram([declarations, ...blocks.map((block) => fileOf(block, "mts"))], COMPILER_OPTIONS);
  }, 120_000);

  afterAll(() => {
    if (folder !== undefined) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  });

  function compile(block: Block): string[] {
    const file = program.getSourceFile(fileOf(block, "mts"))!;
    const errors = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
    if (errors.length === 0) program.emit(file);
    return errors.map(({ start = 0, messageText }) => {
      const line = file.getLineAndCharacterOfPosition(start).line + 1;
      return `${block.page}:${line}: ${ts.flattenDiagnosticMessageText(messageText, "\n")}`;
    });
  }

  /** Each block has a process to itself, because decorators and the default registry are process-wide. */
  async function run(block: Block): Promise<string[]> {
    const args = ["--enable-source-maps", "--require", "./recorder.cjs", fileOf(block, "mjs")];
    await promisify(execFile)(process.execPath, args, { cwd: folder, timeout: 60_000 });
    const printed = JSON.parse(readFileSync(fileOf(block, "mjs.json"), "utf8")) as Record<number, string[]>;
    const { expected, unclaimed } = instrument(block);
    const faults = [...unclaimed].map((line) => `${block.page}:${line}: this "// =>" follows no console.log`);
    for (const [line, text] of expected) {
      const actual = oneLine(printed[line]);
      if (!printed[line]) faults.push(`${block.page}:${line}: never ran`);
      else if (actual !== text) faults.push(`${block.page}:${line}: printed "${actual}", not "${text}"`);
    }
    return faults;
  }

  async function check(block: Block): Promise<void> {
    const errors = compile(block);
    const faults = errors.length > 0 ? errors : await run(block);
    if (faults.length > 0) throw new Error(faults.join("\n"));
  }

  test("are found in the README", () => {
    expect(examples.map(({ page }) => page)).toContain("README.md");
  });

  for (const block of examples) test.concurrent(`${block.page}:${block.line}`, () => check(block));

  for (const { fault, block, message } of faulty) {
    test.concurrent(`fail on ${fault}`, ({ expect }) => expect(check(block)).rejects.toThrow(message));
  }
});

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page: string): string[] {
  const slugs = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading = ""]) =>
    heading
      .toLowerCase()
      .replace(/\]\(.*?\)|[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}

test.each(pages)("the relative links of %s resolve", (page) => {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, "");
  const links = [...prose.matchAll(/(?:\]\(|^\[[^\]]+\]: +)([^\s)]+)/gm)].map(([, link = ""]) => link);
  const broken = links.filter((link) => {
    if (/^[a-z]+:/.test(link)) return false;
    const [path = "", anchor] = decodeURI(link).split("#");
    const target = path === "" ? page : posix.join(posix.dirname(page), path);
    if (target.startsWith("../") || !existsSync(join(checkout, target))) return true;
    return anchor !== undefined && target.endsWith(".md") && !anchorsOf(target).includes(anchor);
  });
  expect(broken).toEqual([]);
});

test("docs/errors.md names every error code", () => {
  const codes = /type ErrorCode =([^;]*);/.exec(read("src/errors.ts"))?.[1]?.match(/\w+/g) ?? [];
  const words = new Set(proseOf("docs/errors.md").match(/\w+/g));
  expect(codes).toContain("MISSING");
  expect(codes.filter((code) => !words.has(code))).toEqual([]);
});

test("docs/api.md names every entry point, export and member of Registry", () => {
  const spans = proseOf("docs/api.md").match(/`[^`\n]+`/g) ?? [];
  const named = new Set(spans.map((span) => /[\w/]+/.exec(span)?.[0]));
  const { exports } = JSON.parse(read("package.json")) as { exports: object };
  const entries = Object.keys(exports).flatMap((path) => (path.endsWith(".json") ? [] : posix.join("typeslot", path)));
  const declarations = read("test/public-api.txt");
  const names = declarations
    .split("\n\n")[0]!
    .split("\n")
    .filter((name) => name !== "default");
  const members = /class Registry \{([^]*?)^\}/m.exec(declarations)![1]!.match(/(?<=^ {4}(?:get )?)\w+(?=[(<])/gm)!;
  expect([names, members]).toEqual([
    expect.arrayContaining(["keyed", "Lease"]),
    expect.arrayContaining(["get", "container"]),
  ]);
  expect([...entries, ...names, ...members].filter((name) => !named.has(name))).toEqual(["constructor"]);
});

test("docs/inspection.md draws the server sample's graph", () => {
  const drawings = blocksOf("docs/inspection.md").filter(({ language }) => language === "mermaid");
  expect(drawings.map(({ code }) => code)).toEqual([toMermaid(createRegistry().graph())]);
});
