// The names that each part of a TypeScript file declares.

import type { Node, Statement, TSModuleDeclaration } from "oxc-parser";

/** One declaration of a name. TypeScript looks up types, namespaces and values apart, and a name may be several. */
export interface Declaration {
  readonly isType?: boolean;
  readonly isNamespace?: boolean;
  /** What it is at run time. An "ambient" value is a global, and an "other" one is never a class or token. */
  readonly value?: "class" | "variable" | "namespace" | "ambient" | "other";
  /** Set for an import, and for a variable that is taken from `require()` or `await import()`. */
  readonly from?: Source;
  /** Set for `import Name = Some.Path`. */
  readonly aliasOf?: readonly string[];
}

/** Where an imported name comes from. */
export interface Source {
  readonly specifier: string;
  /** The name of the export, or `undefined` for the whole module. */
  readonly name: string | undefined;
  readonly isTypeOnly: boolean;
  readonly statement: Node;
}

/** The declarations of one block, function or list of type parameters, by name. */
export type Scope = Map<string, Declaration[]>;

/** The nodes directly inside this one. */
export function childrenOf(node: Node): Node[] {
  const isNode = (value: unknown): value is Node => typeof (value as Partial<Node> | null)?.type === "string";
  return Object.values(node).flat().filter(isNode);
}

/** The parts of a name such as `a.b.c`, or `undefined` for any other expression or type. */
export function pathOf(node: Node): string[] | undefined {
  const append = (left: Node, last: string): string[] | undefined => pathOf(left)?.concat(last);
  if (node.type === "Identifier") return [node.name];
  if (node.type === "TSQualifiedName") return append(node.left, node.right.name);
  if (node.type === "MemberExpression" && !node.computed) return append(node.object, node.property.name);
  return undefined;
}

/** The text of an identifier or string that names a property or export. */
export function textOf(node: Node): string | undefined {
  if (node.type === "Identifier") return node.name;
  return node.type === "Literal" && typeof node.value === "string" ? node.value : undefined;
}

function add(scope: Scope, name: string | undefined, declaration: Declaration): void {
  if (name !== undefined) scope.set(name, [...(scope.get(name) ?? []), declaration]);
}

function namesIn(pattern: Node | null): string[] {
  switch (pattern?.type) {
    case "Identifier":
      return [pattern.name];
    case "ObjectPattern":
      return pattern.properties.flatMap((each) => namesIn(each.type === "Property" ? each.value : each));
    case "ArrayPattern":
      return pattern.elements.flatMap(namesIn);
    case "AssignmentPattern":
      return namesIn(pattern.left);
    case "RestElement":
      return namesIn(pattern.argument);
    case "TSParameterProperty":
      return namesIn(pattern.parameter);
    default:
      return [];
  }
}

/** The specifier in `require("…")` or `await import("…")`. */
function loadedBy(value: Node | null): string | undefined {
  if (value?.type === "TSAsExpression") return loadedBy(value.expression);
  let argument: Node | undefined;
  if (value?.type === "AwaitExpression" && value.argument.type === "ImportExpression") argument = value.argument.source;
  if (value?.type === "CallExpression" && textOf(value.callee) === "require") argument = value.arguments[0];
  return argument?.type === "Literal" ? textOf(argument) : undefined;
}

function declareVariables(scope: Scope, statement: Node & { type: "VariableDeclaration" }): void {
  for (const { id, init } of statement.declarations) {
    const specifier = loadedBy(init);
    const properties = id.type === "ObjectPattern" ? id.properties.filter((each) => each.type === "Property") : [];
    for (const local of namesIn(id)) {
      const key = properties.find(({ value }) => textOf(value) === local)?.key;
      const isLoaded = specifier !== undefined && (key !== undefined || id.type === "Identifier");
      const from = isLoaded ? { specifier, name: key && textOf(key), isTypeOnly: false, statement } : undefined;
      add(scope, local, { value: statement.declare ? "ambient" : "variable", from });
    }
  }
}

function declareImport(scope: Scope, local: string, from: Source): void {
  add(scope, local, { isType: true, isNamespace: true, from });
}

function declareNamespace(scope: Scope, node: TSModuleDeclaration): void {
  const members = [...scopeOf(node.body?.body ?? []).values()].flat();
  // A namespace that holds only types leaves nothing at run time.
  const value = members.some((member) => member.value ?? member.aliasOf) ? "namespace" : undefined;
  add(scope, pathOf(node.id)?.[0], { isNamespace: true, value: value && node.declare ? "ambient" : value });
}

function declare(scope: Scope, node: Node | null): void {
  switch (node?.type) {
    case "ExportNamedDeclaration":
    case "ExportDefaultDeclaration":
      return declare(scope, node.declaration);
    case "ClassDeclaration":
      return add(scope, node.id?.name, { isType: true, value: node.declare ? "ambient" : "class" });
    case "TSInterfaceDeclaration":
    case "TSTypeAliasDeclaration":
      return add(scope, node.id.name, { isType: true });
    case "TSEnumDeclaration":
      return add(scope, node.id.name, { isType: true, isNamespace: true, value: "other" });
    case "FunctionDeclaration":
      return add(scope, node.id?.name, { value: "other" });
    case "VariableDeclaration":
      return declareVariables(scope, node);
    case "TSModuleDeclaration":
      return node.global ? undefined : declareNamespace(scope, node);
    case "ImportDeclaration":
      for (const each of node.specifiers) {
        const isNamed = each.type === "ImportSpecifier";
        const name = isNamed ? textOf(each.imported) : each.type === "ImportDefaultSpecifier" ? "default" : undefined;
        const isTypeOnly = node.importKind === "type" || (isNamed && each.importKind === "type");
        declareImport(scope, each.local.name, { specifier: node.source.value, name, isTypeOnly, statement: node });
      }
      return;
    case "TSImportEqualsDeclaration": {
      const { id, moduleReference: target, importKind } = node;
      if (target.type !== "TSExternalModuleReference") {
        return add(scope, id.name, { isType: true, isNamespace: true, aliasOf: pathOf(target) });
      }
      const from = { specifier: target.expression.value, name: undefined, statement: node };
      return declareImport(scope, id.name, { ...from, isTypeOnly: importKind === "type" });
    }
  }
}

/** What a list of statements declares. */
export function scopeOf(statements: readonly (Node | null)[]): Scope {
  const scope: Scope = new Map();
  for (const statement of statements) declare(scope, statement);
  return scope;
}

/** The `var` statements in the blocks under a node. They belong to the function or module around them. */
function nestedVars(node: Node): Node[] {
  return childrenOf(node).flatMap((child) => {
    if (child.type === "VariableDeclaration") return child.kind === "var" ? [child] : [];
    return /Statement$|^SwitchCase$|^CatchClause$/.test(child.type) ? nestedVars(child) : [];
  });
}

function withVars(statements: readonly Node[]): Scope {
  return scopeOf(statements.flatMap((each) => [each, ...(each.type.endsWith("Statement") ? nestedVars(each) : [])]));
}

function scopeWith(names: readonly string[], declaration: Declaration): Scope {
  return new Map(names.map((name) => [name, [declaration]]));
}

/** A namespace may be written in several blocks, each of which sees what the others export. */
function exportsOfOtherBlocks(block: TSModuleDeclaration, around: readonly Node[]): Statement[] {
  const holder = around.findLast(({ type }) => type === "Program" || type === "TSModuleBlock");
  return childrenOf(holder ?? block)
    .map((each) => (each.type === "ExportNamedDeclaration" ? each.declaration : each))
    .filter((each) => each?.type === "TSModuleDeclaration" && each !== block)
    .map((each) => each as TSModuleDeclaration)
    .filter(({ id }) => pathOf(id)?.join() === pathOf(block.id)?.join())
    .flatMap(({ body }) => body?.body.filter((each) => each.type === "ExportNamedDeclaration") ?? []);
}

/** The scopes that a node opens, outermost first. `around` has the nodes that it is inside, in that order too. */
export function scopesOpenedBy(node: Node, around: readonly Node[]): Scope[] {
  const declared = "typeParameters" in node ? (node.typeParameters?.params ?? []) : [];
  const typeParameters = scopeWith(
    declared.map(({ name }) => name.name),
    { isType: true },
  );
  switch (node.type) {
    case "Program":
    case "StaticBlock":
      return [withVars(node.body)];
    case "BlockStatement":
      return [around.at(-1)?.type.includes("Function") ? withVars(node.body) : scopeOf(node.body)];
    case "TSModuleDeclaration":
      return node.global ? [] : [withVars([...(node.body?.body ?? []), ...exportsOfOtherBlocks(node, around)])];
    case "SwitchStatement":
      return [scopeOf(node.cases.flatMap(({ consequent }) => consequent))];
    case "ForStatement":
      return [scopeOf([node.init])];
    case "ForInStatement":
    case "ForOfStatement":
      return [scopeOf([node.left])];
    case "CatchClause":
      return [scopeWith(namesIn(node.param), { value: "variable" })];
    case "ClassDeclaration":
      return [typeParameters];
    case "ClassExpression":
      return [scopeWith(namesIn(node.id), { isType: true, value: "class" }), typeParameters];
    case "FunctionDeclaration":
    case "FunctionExpression":
    case "ArrowFunctionExpression": {
      const ownName = scopeWith(node.type === "FunctionExpression" ? namesIn(node.id) : [], { value: "other" });
      return [ownName, typeParameters, scopeWith(node.params.flatMap(namesIn), { value: "variable" })];
    }
    default:
      return [];
  }
}

/** The innermost of these scopes in which the name has a declaration that passes the test. */
export function scopeDeclaring(
  scopes: readonly Scope[],
  name: string,
  test: (declaration: Declaration) => unknown,
): Scope | undefined {
  return scopes.findLast((scope) => scope.get(name)?.some(test));
}

/** Whether an expression could mean this declaration. Of an import, that is not known from the one file. */
export function mayBeValue({ value, from, aliasOf }: Declaration): boolean {
  return (value ?? from ?? aliasOf) !== undefined;
}
