export { adaptive } from "./features/adaptive/policy";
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
export { recordTypes } from "./declare/record-types";
export { token, type Class, type Token, type TypeId } from "./declare/token";
export { RegistryError, type ErrorCode } from "./errors";
export { toDot, toMermaid } from "./features/inspect/drawing";
export type { Graph, GraphEdge, GraphNode } from "./features/inspect/graph";
export type { RegistryEvent } from "./kernel/graph/event-types";
export { Registry, type RegistryOptions, type RegistrySettings } from "./registry";
export { assisted } from "./features/assisted/assisted";
export { budget } from "./features/budget/budget";
export type { Budget } from "./declare/budget";
export { asyncGetter, getter } from "./features/keyed/getters";
export { keyed } from "./features/keyed/keyed";
export type { FunctionKey, KeyFunction } from "./features/keyed/types";
export { Requester } from "./features/requester";
export { compareValues } from "./values/compare";
export { byIdentity, type ByIdentity } from "./values/identity";
export { ValueMap } from "./values/value-map";
