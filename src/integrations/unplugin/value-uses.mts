import type { Node, Program } from "oxc-parser";
import { childrenOf, type Source } from "./scopes.mjs";

/** Whether any of a statement's imports is called, constructed or the like, so that its module is loaded in any case. */
export function isLoadedAnyway({ statement }: Source, program: Program): boolean {
  const locals = statement.type === "ImportDeclaration" ? statement.specifiers.map(({ local }) => local.name) : [];
  const isLocal = (node: Node | null): boolean => node?.type === "Identifier" && locals.includes(node.name);
  const uses = (node: Node): boolean => {
    if (node.type === "CallExpression" || node.type === "NewExpression") {
      if ([node.callee, ...node.arguments].some(isLocal)) return true;
    }
    if (node.type === "MemberExpression" && isLocal(node.object)) return true;
    if ("superClass" in node && isLocal(node.superClass)) return true;
    // `implements a.B` is written as an expression, but is a type.
    return node.type !== "TSClassImplements" && node.type !== "TSInterfaceHeritage" && childrenOf(node).some(uses);
  };
  return uses(program);
}
