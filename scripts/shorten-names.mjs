// Shortens the names of inner members in dist/esm, which bundlers read. A user's minifier cannot, as it does not know
// which names are inner. Node's build in dist/cjs keeps the long ones, for its stack traces.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import ts from "typescript";

/** Where the classes and interfaces describe only objects that this package makes and reads. */
const INNER_FILES =
  /src\/(lifetime\/(?!event-types)|cache\/|bindings\/|build\/|hot\/|resolve\/|inspect\/(?!graph)|values\/(?!kind|identity|value-map)|declare\/(recipe|bridge|reloading|forwarding|injected-fields)\.|tsyringe\/(link|outlet)\.)/;

const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: console.error };
const { fileNames, options } = ts.getParsedCommandLineOfConfigFile("src/tsconfig.json", {}, host);
const program = ts.createProgram(fileNames, options);
const checker = program.getTypeChecker();

/** A type that is written in place, as in a cast, may describe anyone's object. */
function isInner({ declarations = [] } = {}) {
  const isOwn = (node) =>
    INNER_FILES.test(node.getSourceFile().fileName) &&
    !program.isSourceFileFromExternalLibrary(node.getSourceFile()) &&
    !ts.findAncestor(node, (outer) => ts.isTypeLiteralNode(outer) && ts.isAsExpression(outer.parent));
  return declarations.length > 0 && declarations.every(isOwn);
}

/** The members that an identifier names, or `undefined` if it is not the name of one. */
function membersNamedBy(node) {
  const { parent, text } = node;
  const inType = (type) => type && checker.getPropertyOfType(checker.getNonNullableType(type), text);
  if (ts.isBindingElement(parent) && ts.isObjectBindingPattern(parent.parent)) {
    return (parent.propertyName ?? parent.name) === node
      ? [inType(checker.getTypeAtLocation(parent.parent))]
      : undefined;
  }
  if (parent.name !== node) return undefined;
  if (ts.isPropertyAccessExpression(parent)) return [checker.getSymbolAtLocation(node)];
  if (ts.isObjectLiteralElement(parent) && ts.isObjectLiteralExpression(parent.parent)) {
    const expected = checker.getContextualType(parent.parent);
    return [inType(expected ?? checker.getTypeAtLocation(parent.parent))];
  }
  const isMember =
    ts.isClassElement(parent) || ts.isTypeElement(parent) || ts.isParameterPropertyDeclaration(parent, parent.parent);
  if (!isMember) return undefined;
  // A member that a base type has may be called through that.
  const bases = ts.findAncestor(parent, ts.isClassLike)?.heritageClauses?.flatMap(({ types }) => types) ?? [];
  return [{ declarations: [parent] }, ...bases.flatMap((base) => inType(checker.getTypeAtLocation(base)) ?? [])];
}

// A name is shortened everywhere or nowhere. So one use of it on a foreign object, or in a text, keeps it long.
const uses = new Map();
const kept = new Set();
function visit(node) {
  const members = ts.isIdentifier(node) ? membersNamedBy(node) : undefined;
  if (members) uses.set(node.text, (uses.get(node.text) ?? 0) + 1);
  if (members && !members.every(isInner)) kept.add(node.text);
  if (ts.isStringLiteralLike(node) || ts.isTemplateLiteralToken(node))
    for (const [name] of node.text.matchAll(/^\w+$|(?<=\.)\w+/g)) kept.add(name);
  ts.forEachChild(node, visit);
}
for (const name of fileNames) visit(program.getSourceFile(name));

const LETTERS = [..."etnrsioacludhfpmgvbywkxjqzETNRSIOACLUDHFPMGVBYWKXJQZ"];
const free = ["", ...LETTERS].flatMap((first) => LETTERS.map((last) => first + last)).filter((name) => !uses.has(name));
const inner = [...uses.keys()].filter((name) => !kept.has(name)).sort((a, b) => uses.get(b) - uses.get(a));
const shortNames = new Map(inner.map((name, rank) => [name, free[rank]]));

/** What to write in the place of an identifier in compiled code, if it names an inner member. */
function shortened(node) {
  const { parent, text } = node;
  const short = shortNames.get(text);
  if (short === undefined) return undefined;
  if (parent.propertyName === node) return ts.isBindingElement(parent) ? short : undefined;
  if (parent.name !== node) return undefined;
  const isBound = ts.isBindingElement(parent) && ts.isObjectBindingPattern(parent.parent);
  if (isBound) return parent.propertyName || parent.dotDotDotToken ? undefined : `${short}: ${text}`;
  if (ts.isShorthandPropertyAssignment(parent)) return `${short}: ${text}`;
  return ts.isPropertyAccessExpression(parent) || ts.isObjectLiteralElement(parent) || ts.isClassElement(parent)
    ? short
    : undefined;
}

for (const name of readdirSync("dist/esm", { recursive: true }).filter((each) => /\.m?js$/.test(each))) {
  const source = readFileSync(`dist/esm/${name}`, "utf8");
  let result = "";
  let copied = 0;
  const rewrite = (node) => {
    const text = ts.isIdentifier(node) ? shortened(node) : ts.forEachChild(node, rewrite);
    if (text === undefined) return;
    result += source.slice(copied, node.getStart()) + text;
    copied = node.end;
  };
  rewrite(ts.createSourceFile(name, source, ts.ScriptTarget.Latest, true));
  writeFileSync(`dist/esm/${name}`, result + source.slice(copied));
}
