// What the plugin needs to know of a module's syntax tree.

/** A node of an ESTree. */
export interface Node {
  readonly type: string;
  readonly start: number;
  readonly end: number;
  readonly [field: string]: unknown;
}

function isNode(value: unknown): value is Node {
  return typeof (value as Partial<Node> | null | undefined)?.type === "string";
}

/** The nodes whose code runs while the module loads, outermost first. It does not look inside those that `skips` accepts. */
export function* runAtLoad(node: Node, skips?: (node: Node) => boolean): Generator<Node> {
  const isDeferred = node.type.includes("Function") || (node.type === "PropertyDefinition" && !node.static);
  if (isDeferred) return;
  yield node;
  if (skips?.(node)) return;
  for (const child of Object.values(node).flat()) if (isNode(child)) yield* runAtLoad(child, skips);
}

/** The statements of a module. */
export function statementsOf(program: Node): readonly Node[] {
  return program.body as Node[];
}

function nameOf(node: unknown): string {
  const { name } = (node ?? {}) as { name?: unknown };
  return typeof name === "string" ? name : "";
}

/** The names under which a module has imported anything from typeslot. */
function importedNames(program: Node): Set<string> {
  const imports = statementsOf(program).filter(
    ({ type, source }) => type === "ImportDeclaration" && /^typeslot(\/|$)/.test(String((source as Node).value)),
  );
  return new Set(imports.flatMap(({ specifiers }) => (specifiers as Node[]).map(({ local }) => nameOf(local))));
}

const PROVIDING = new Set(["register", "registerGenerator", "wrap", "load", "replace", "override"]);
const EFFECTS = new Set(["CallExpression", "NewExpression", "TaggedTemplateExpression", "AwaitExpression"]);

/**
 * Whether all that the module does while it loads is to define things, and register or decorate some of them. Running
 * such a module again is safe, because the plugin undoes all of that first. In doubt the answer is no, and Vite then
 * handles an edit as it would without the plugin.
 */
export function onlyProvides(program: Node): boolean {
  const imported = importedNames(program);
  const isImported = ({ type, callee }: Node): boolean =>
    type === "CallExpression" &&
    imported.has(nameOf(nameOf((callee as Node).property).match(/^(of|for)$/) ? (callee as Node).object : callee));
  const isRegistry = (node: Node): boolean => /registry$/i.test(nameOf(node)) || provides(node);
  const provides = (node: Node): boolean => {
    if (node.type !== "CallExpression") return false;
    const callee = node.callee as Node;
    // The compiler's form of `@service()`, and `service()(Class)`.
    if (/^_*decorate\d*$/.test(nameOf(callee))) return [...runAtLoad(node)].some(isImported);
    return isImported(callee) || (PROVIDING.has(nameOf(callee.property)) && isRegistry(callee.object as Node));
  };
  const nodes = [...runAtLoad(program, provides)];
  const hasEffect = (node: Node): boolean =>
    EFFECTS.has(node.type)
      ? !provides(node) && !isImported(node)
      : node.type === "AssignmentExpression" && (node.left as Node).type !== "Identifier";
  return nodes.some(provides) && !nodes.some(hasEffect);
}
