export { adaptive } from "./cache/adaptive";
export {
  generator,
  inject,
  service,
  type ClassDecoratorFor,
  type FieldDecoratorFor,
  type ParameterDecoratorFor,
} from "./declare/decorators";
export { compareBy } from "./declare/compare-by";
export { BuildContext, Key, type Dependency, type KeyClass, type Modifier, type Resolved } from "./declare/dependency";
export type { CacheStats, Lease, LoadedPlugin, Override } from "./declare/handles";
export { fake } from "./declare/fake";
export { is } from "./declare/invariant";
export { all, lazy, optional } from "./declare/modifiers";
export type { CacheOptions, GeneratorOptions, KeyGenerator, Lifetime, Provider } from "./declare/provider";
export { token, type Class, type Token, type TypeId } from "./declare/token";
export { RegistryError, type ErrorCode } from "./errors";
export { toDot, toMermaid } from "./inspect/drawing";
export type { Graph, GraphEdge, GraphNode } from "./inspect/graph";
export type { RegistryEvent } from "./lifetime/event-types";
export { Registry, type RegistryOptions, type RegistrySettings } from "./registry";
export { assisted } from "./resolve/assisted";
export { Requester } from "./resolve/requester";
export { compareValues } from "./values/compare";
export { byIdentity, type ByIdentity } from "./values/identity";
export { ValueMap } from "./values/value-map";
