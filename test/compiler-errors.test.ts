// What the compiler says of the usual mistakes, when it reads the built declarations as a user's does.

import { resolve } from "node:path";
import ts from "typescript";
import { describe, expect, test } from "vitest";

const PRELUDE = `
import { assisted, generator, Key, keyed, optional, Registry, service, token } from "typeslot/core";
class Db { query() {} }
class Log { write() {} }
class Repo { constructor(readonly db: Db, readonly log: Log) {} }
class DbKey extends Key.of(Db) {}
const Port = token<number>("port");
const list = [Db, Log];
const registry = new Registry();
`;

const BODY = "{ constructor(readonly db: Db, readonly log: Log) {} create() { return this.db; } }";
const WRONG_DEPS = [
  ["[Log, Db]", '"deps[0] has the wrong type: its parameter takes", Db>'],
  ["[Db, optional(Log)]", '"deps[1] has the wrong type: its parameter takes", Log>'],
  ["[Db]", '"deps[1] is missing: its parameter takes", Log>'],
  ["[]", '"deps[0] is missing: its parameter takes", Db>'],
  ["list", '"deps is an array of unknown length: write it in place, or add as const'],
];
const TOO_MANY = '"deps[2] is one too many: no parameter is left for", number>';
const PROVIDER = '"a provider: a value goes in { useValue }, a class in { useClass }, a function in { useFactory }"';

/** A statement with one mistake, and what the first line of its error must say. */
const MISTAKES = [
  ...WRONG_DEPS.flatMap(([deps, text]) => [
    [`@service({ deps: ${deps} }) class A ${BODY}`, text],
    [`@generator(DbKey, { deps: ${deps} }) class A ${BODY}`, text],
    [`registry.register(Repo, { deps: ${deps} })`, text],
    [`registry.register(Repo, { useClass: Repo, deps: ${deps} })`, text],
  ]),
  [`@service({ deps: [Db, Log, Port] }) class A ${BODY}`, TOO_MANY],
  ["registry.register(Repo, { useClass: Repo, deps: [Db, Log, Port] })", TOO_MANY],
  ["registry.register(Port, { useFactory: (db: Db) => 1, deps: [Log] })", 'must take what deps gives", [Log],'],
  ["registry.register(Port, { useFactory: (db: Db) => 1 })", 'must take what deps gives", [],'],
  ['keyed("user", (db: Db, id: string) => id, { deps: [Log] })', "it must take what deps gives"],
  ["assisted(Repo, [Log])", '"deps gives": [Log]; "but the constructor takes": [db: Db, log: Log]'],
  ["registry.register(Port, 80)", PROVIDER],
  ["registry.register(Port, () => 80)", PROVIDER],
  ['registry.register(token<{ url: string }>("config"), { url: "/" })', PROVIDER],
  ['registry.register(token<Db>("db"), new Db())', PROVIDER],
] as [string, string][];

/** These methods also take a key class, so the first line only says that neither form matches. */
const OVERLOADED = [
  ["registry.override(Port, 80)", PROVIDER],
  ["registry.override(Db, new Db())", PROVIDER],
  ["registry.replace(Repo, { useClass: Repo, deps: [Db] })", '"deps[1] is missing: its parameter takes", Log>'],
  ["registry.wrap(Port, { useFactory: (port: number, db: Db) => 1, deps: [Log] })", "then what deps gives"],
] as [string, string][];

/** Each statement's errors. All are in one program, with a line and a block for each. */
function errorsByStatement(experimentalDecorators: boolean) {
  const statements = [...MISTAKES, ...OVERLOADED].map(([statement]) => statement);
  const text = [PRELUDE.replaceAll("\n", " "), ...statements.map((statement) => `{ ${statement} }`)].join("\n");
  const name = resolve("test/mistakes.ts");
  const options = { strict: true, experimentalDecorators, module: ts.ModuleKind.NodeNext, types: [] };
  const host = ts.createCompilerHost(options);
  const readFile = (file: string) => (resolve(file) === name ? text : ts.sys.readFile(file));
  const program = ts.createProgram([name], options, Object.assign(host, { readFile }));
  const file = program.getSourceFile(name)!;
  const errors = new Map(["the prelude", ...statements].map((statement) => [statement, [] as string[]]));
  for (const { start, messageText } of program.getSemanticDiagnostics(file)) {
    const { line } = file.getLineAndCharacterOfPosition(start!);
    errors.get(statements[line - 1] ?? "the prelude")!.push(ts.flattenDiagnosticMessageText(messageText, "\n"));
  }
  return errors;
}

describe.each([
  ["legacy", true],
  ["standard", false],
])("with %s decorators", (_kind, isLegacy) => {
  const errors = errorsByStatement(isLegacy);

  test("what the statements share has no error", () => {
    expect(errors.get("the prelude")).toEqual([]);
  });

  test.each(MISTAKES)("%s gives one error, whose first line names the mistake", (statement, text) => {
    const firstLines = errors.get(statement)!.map((message) => message.split("\n")[0]);
    expect(firstLines).toEqual([expect.stringContaining(text)]);
  });

  test.each(OVERLOADED)("%s names the mistake for its last form", (statement, text) => {
    const lastForms = errors.get(statement)!.map((message) => message.split("Overload 2 of 2")[1]?.split("\n")[1]);
    expect(lastForms).toEqual([expect.stringContaining(text)]);
  });
});
