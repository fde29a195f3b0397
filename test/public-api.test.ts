// Whatever is released stays supported, so a change to these must be seen and meant. Accept one with `vitest -u`.

import { readFileSync } from "node:fs";
import ts from "typescript";
import * as full from "typeslot";
import * as core from "typeslot/core";
import { expect, test } from "vitest";

test("the names that exist at run time", () => {
  const names =
    "BuildContext Key Registry RegistryError Requester ValueMap adaptive all assisted asyncGetter budget byIdentity compareBy compareValues " +
    "fake generator getter inject is keyed lazy optional recordTypes service toDot toMermaid token";
  expect(Object.keys(core).sort().join(" ")).toBe(names);
  expect({ ...full }).toEqual({ ...core, registry: full.registry });
});

/** The exported names, then the built declaration of each, and of every type that those mention. */
function publicDeclarations() {
  const { exports } = JSON.parse(readFileSync("package.json", "utf8")) as {
    exports: Record<string, { types?: string }>;
  };
  const entries = Object.values(exports).flatMap(({ types }) =>
    types && !/core|migrate|runtime/.test(types) ? types : [],
  );
  const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const exported = entries.flatMap((entry) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)!)!),
  );
  const found = new Set<ts.Declaration>();
  const visitSymbol = (symbol: ts.Symbol) => {
    const { declarations = [] } = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    for (const declaration of declarations) {
      const isTopLevel =
        ts.isSourceFile(declaration.parent) ||
        ts.isModuleBlock(declaration.parent) ||
        ts.isVariableDeclaration(declaration);
      if (!isTopLevel || program.isSourceFileDefaultLibrary(declaration.getSourceFile()) || found.has(declaration))
        continue;
      if (program.isSourceFileFromExternalLibrary(declaration.getSourceFile())) continue;
      found.add(declaration);
      visitNode(declaration);
    }
  };
  const visitNode = (node: ts.Node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol) visitSymbol(symbol);
    ts.forEachChild(node, visitNode);
  };
  exported.forEach(visitSymbol);
  const texts = [...found].map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()));
  const text = [
    exported
      .map(({ name }) => name)
      .sort()
      .join("\n"),
    ...texts.sort(),
  ].join("\n\n");
  return `${text.replaceAll("\r", "").replace(/^ *private (?!constructor).*\n/gm, "")}\n`;
}

test("the public types, none of which mentions any", async () => {
  const declarations = publicDeclarations();
  expect(declarations).not.toMatch(/\bany\b/);
  await expect(declarations).toMatchFileSnapshot("public-api.txt");
});
