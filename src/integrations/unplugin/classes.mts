// Finds the classes in a file whose parameter types are to be recorded.

import type { Class, Decorator, Node, ParamPattern, Program, TSType } from "oxc-parser";
import { childrenOf, pathOf, mayBeValue, scopeDeclaring, scopesOpenedBy, textOf } from "./scopes.mjs";
import type { Scope, Source } from "./scopes.mjs";

/** A parameter of a constructor. */
export interface Parameter {
  readonly start: number;
  readonly type: TSType | undefined;
  /** False if it has an `@inject`, or is a rest parameter. Its type is then not followed, so that it loads no module. */
  readonly needsType: boolean;
}

/** A class that has a constructor of its own, and a decorator on itself or on one of that constructor's parameters. */
export interface DecoratedClass {
  readonly node: Class;
  readonly parameters: readonly Parameter[];
  /** The scopes that its parameters' types are looked up in, outermost first. */
  readonly scopes: readonly Scope[];
  /** An import of typeslot that the class can see. */
  readonly typeslot: Source;
}

const TYPESLOT = /^typeslot(\/core)?$/;

/** The import that a decorator such as `@service()` or `@di.service()` calls, and the name of that export. */
function calledBy({ expression }: Decorator, scopes: readonly Scope[]): { from: Source; name: string } | undefined {
  const [local = "", ...members] = (expression.type === "CallExpression" && pathOf(expression.callee)) || [];
  const from = scopeDeclaring(scopes, local, mayBeValue)
    ?.get(local)
    ?.find((each) => each.from)?.from;
  // typeslot has no default export, so that name can only be the whole of its CommonJS module.
  const [name, ...more] = [from?.name ?? "default", ...members].filter((each) => each !== "default");
  return from && name !== undefined && more.length === 0 ? { from, name } : undefined;
}

function parameterOf(node: ParamPattern, scopes: readonly Scope[]): Parameter {
  const plain = node.type === "TSParameterProperty" ? node.parameter : node;
  const annotated = (plain.type === "AssignmentPattern" ? plain.left : plain) as {
    typeAnnotation?: { typeAnnotation: TSType } | null;
  };
  const isInjected = decoratorsOf(node).some((decorator) => {
    const { from, name = "" } = calledBy(decorator, scopes) ?? {};
    return from && name.startsWith("inject") && (TYPESLOT.test(from.specifier) || from.specifier === "tsyringe");
  });
  const type = annotated.typeAnnotation?.typeAnnotation;
  return { start: plain.start, type, needsType: !isInjected && node.type !== "RestElement" };
}

function decoratorsOf(node: Class | ParamPattern): readonly Decorator[] {
  return node.decorators ?? [];
}

/** Whether the decorator's options are sure to have `deps`, beside which types would never be read. */
function listsDeps({ expression }: Decorator): boolean {
  const options = expression.type === "CallExpression" ? expression.arguments.at(-1) : undefined;
  const mayBeAbsent = (value: Node): boolean =>
    textOf(value) === "undefined" || /^(Conditional|Logical|Chain)Expression$/.test(value.type);
  return (
    options?.type === "ObjectExpression" &&
    options.properties.some(
      (each) => each.type === "Property" && textOf(each.key) === "deps" && !mayBeAbsent(each.value),
    )
  );
}

/** The innermost import by which these scopes can reach one of typeslot's decorators. */
function typeslotIn(scopes: readonly Scope[]): Source | undefined {
  const imports = scopes.flatMap((scope) => [...scope.values()].flat()).flatMap(({ from }) => from ?? []);
  return imports.findLast(
    ({ specifier, name = "default", isTypeOnly }) =>
      TYPESLOT.test(specifier) && !isTypeOnly && ["service", "generator", "inject", "default"].includes(name),
  );
}

function parametersOf({ body }: Class): readonly ParamPattern[] | undefined {
  for (const member of body.body) {
    // Overloads have no body.
    if (member.type === "MethodDefinition" && member.kind === "constructor" && member.value.body) {
      return member.value.params;
    }
  }
  return undefined;
}

/** The classes that may have a decorator, each as the list of nodes from the program down to it. */
function classesIn(program: Program, code: string): Node[][] {
  const found: Node[][] = [];
  const hasAtSign = ({ start, end }: Node): boolean => code.slice(start, end).includes("@");
  const visit = (node: Node, around: readonly Node[]): void => {
    const isClass = node.type === "ClassDeclaration" || node.type === "ClassExpression";
    // A decorator before `export` lies outside the range of that statement, and of its class.
    if (!isClass && !node.type.startsWith("Export") && node !== program && !hasAtSign(node)) return;
    const chain = [...around, node];
    if (isClass) found.push(chain);
    for (const child of childrenOf(node)) visit(child, chain);
  };
  visit(program, []);
  return found;
}

/**
 * The classes to record. Where typeslot's decorators are imported, any decorator counts, as it does for tsc: it may be
 * made from one of typeslot's, or its class may be a service's base.
 */
export function decoratedClasses(program: Program, code: string): DecoratedClass[] {
  const opened = new Map<Node, Scope[]>();
  const scopesOf = (node: Node, depth: number, chain: readonly Node[]): Scope[] => {
    const scopes = opened.get(node) ?? scopesOpenedBy(node, chain.slice(0, depth));
    opened.set(node, scopes);
    return scopes;
  };
  return classesIn(program, code).flatMap((chain) => {
    const node = chain.at(-1) as Class;
    const patterns = parametersOf(node);
    if (!patterns || [node, ...patterns].flatMap(decoratorsOf).length === 0) return [];
    const scopes = chain.flatMap(scopesOf);
    const isTypeslots = (each: Decorator): boolean => TYPESLOT.test(calledBy(each, scopes)?.from.specifier ?? "");
    const typeslot = typeslotIn(scopes);
    if (!typeslot || node.decorators.filter(isTypeslots).some(listsDeps)) return [];
    return { node, scopes, typeslot, parameters: patterns.map((pattern) => parameterOf(pattern, scopes)) };
  });
}
