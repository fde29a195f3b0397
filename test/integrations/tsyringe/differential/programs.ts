// Random tsyringe programs. Each token depends only on earlier ones, except through delay: tsyringe meets a cycle by
// running out of stack, which takes too long.

import fc from "fast-check";

const index = fc.nat(59);
const oneOf = <const T>(...values: T[]) => fc.constantFrom(...values);
const seldom = oneOf(false, false, false, false, false, false, false, true);

const parameter = fc.record({
  form: oneOf(
    "type",
    "type",
    "type",
    "inject",
    "inject",
    "optional",
    "all",
    "optionalAll",
    "transform",
    "allTransform",
    "delay",
  ),
  token: index,
});

const definition = fc.record({
  kind: oneOf("class", "class", "class", "class", "string", "symbol"),
  decorator: oneOf(
    "singleton",
    "singleton",
    "injectable",
    "injectable",
    "containerScoped",
    "resolutionScoped",
    "none",
    "auto",
    "withToken",
    "scopedToken",
    "registry",
  ),
  isMoved: oneOf(true, true, false),
  base: fc.option(index, { freq: 2 }),
  hasConstructor: oneOf(true, true, true, false),
  parameters: fc.array(parameter, { maxLength: 3 }),
  hasDefaults: seldom,
  disposer: oneOf("none", "none", "sync", "sync", "async", "takesArgument"),
  /** Whether its constructor asks the global container for an earlier token. */
  locates: seldom,
  /** A class is defined after the first steps, as by a late import. */
  isLate: seldom,
});

const step = fc.record({
  call: oneOf(
    ...([
      "resolve",
      "resolve",
      "resolve",
      "resolve",
      "resolve",
      "resolve",
      "resolve",
      "resolveAll",
      "isRegistered",
      "touch",
    ] as const),
    ...(["register", "register", "register", "register", "child", "child", "before", "after", "sabotage"] as const),
    ...(["clearInstances", "reset", "dispose", "define"] as const),
  ),
  provider: oneOf(
    ...([
      "value",
      "instance",
      "class",
      "class",
      "bareClass",
      "token",
      "delay",
      "singleton",
      "singleton",
      "type",
    ] as const),
    ...(["factory", "cachingFactory", "perContainerFactory", "predicateFactory", "childFactory"] as const),
  ),
  lifecycle: fc.nat(3),
  container: index,
  token: index,
  other: index,
});

export const programs = fc.record({
  definitions: fc.array(definition, { minLength: 2, maxLength: 8, size: "max" }),
  steps: fc.array(step, { maxLength: 40, size: "max" }),
  emitsMetadata: oneOf(true, true, true, true, false),
  /** Whether the strings and symbols start with a value, so that fewer calls fail. */
  isFilled: oneOf(true, true, true, false),
});

type Drawn<A> = A extends fc.Arbitrary<infer T> ? T : never;
export type Program = Drawn<typeof programs>;
export type Definition = Drawn<typeof definition>;
export type Step = Drawn<typeof step>;
