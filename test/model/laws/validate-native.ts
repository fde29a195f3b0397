// Random programs that use only typeslot, and declare all their wiring.

import fc from "fast-check";
import {
  all,
  assisted,
  budget,
  generator,
  getter,
  inject,
  Key,
  keyed,
  lazy,
  optional,
  Registry,
  Requester,
  token,
  type Dependency,
} from "typeslot";
import { untyped } from "../../support";

const SLOTS = 7;
const slot = fc.nat(SLOTS - 1);
const level = fc.nat(3);
const times = <const T>(count: number, value: T) => Array.from({ length: count }, () => value);

const need = fc.record({
  slot,
  how: fc.constantFrom(
    ...times(9, "plain"),
    "optional",
    "all",
    "lazy",
    "lazy",
    "lazyOptional",
    "lazyAll",
    "getter",
    "requester",
  ),
});
const needs = fc.array(need, { maxLength: 2 });

const provider = fc.record({
  form: fc.constantFrom(...times(3, "factory"), "class", "fields", "assisted", "alias", "multi", "value", "fromScope"),
  lifetime: fc.constantFrom("singleton", "scoped", "transient", "transient", "resolution", "tenant", "request"),
  needs,
  /** For a cached key: whether it has a budget, which is too small for most programs, and an `isSame`. */
  hasBudget: fc.boolean(),
});

/** One registry with three nested scopes, and what to ask of them. */
export const nativePrograms = fc.record({
  slots: fc.array(
    fc.record({ isKey: fc.constantFrom(...times(5, false), true), provider: fc.option(provider, { freq: 10 }) }),
    {
      minLength: SLOTS,
      maxLength: SLOTS,
    },
  ),
  scopeNames: fc.array(fc.constantFrom(undefined, "tenant", "request"), { minLength: 3, maxLength: 3 }),
  changes: fc.array(
    fc.record({ call: fc.constantFrom("register", "register", "override", "wrap"), level, slot, provider }),
    { maxLength: 5 },
  ),
  /** Without cycles more gets succeed, and other faults are not hidden. */
  isAcyclic: fc.boolean(),
  asker: fc.constantFrom(0, 1, 2, 3, 3, 3),
});

export type NativeProgram = typeof nativePrograms extends fc.Arbitrary<infer T> ? T : never;
type Provider = NativeProgram["changes"][number]["provider"];

/** A program that has been wired, and has built nothing. */
export class NativeWorld {
  readonly levels = [new Registry()];
  readonly requests: Dependency[] = [];
  /** The functions from `lazy` and `assisted` that builds have been given, each with the provider that asked for it. */
  readonly deferred: { readonly call: () => unknown; readonly owner: object }[] = [];
  /** How many providers and wrappers there are for each slot. Paths show them all by one name. */
  readonly providerCounts = times<number>(SLOTS, 0);
  private readonly types: unknown[] = [];
  private readonly budget = budget({ maxSize: 1 });

  constructor(private readonly program: NativeProgram) {
    for (const name of program.scopeNames) {
      const parent = this.levels.at(-1)!;
      this.levels.push(name ? parent.createNamedScope(name) : parent.createScope());
    }
    const isKeyFunction = ({ isKey, provider }: NativeProgram["slots"][number]) =>
      isKey && provider?.form === "factory";
    program.slots.forEach((drawn, index) => {
      const keyClass = named(`s${index}`, class extends Key.of(token("model")) {});
      this.types.push(drawn.isKey ? keyClass : token(`s${index}`));
      this.requests.push(drawn.isKey ? new keyClass() : untyped(this.types[index]));
    });
    program.slots.forEach((drawn, index) => isKeyFunction(drawn) && this.makeKeyFunction(index, drawn.provider!));
    program.slots.forEach((drawn, index) => {
      const { isKey, provider } = drawn;
      // A decorated class is never forgotten, and each MISSING searches them all for a hint. So they must be few.
      if (isKey && provider?.form === "class") this.decorateGenerator(index, provider);
      else if (provider && !isKeyFunction(drawn)) this.change({ call: "register", level: 0, slot: index, provider });
    });
    for (const change of program.changes) this.change(change);
  }

  private change({ call, level, slot, provider }: NativeProgram["changes"][number]) {
    const registry = this.levels[level]!;
    const type = untyped(this.types[slot]);
    const { isKey } = this.program.slots[slot]!;
    const generated = { create: () => ({}), ...this.cacheOptionsOf(provider) };
    this.providerCounts[slot]!++;
    try {
      if (call === "wrap") {
        const useFactory = (_inner: unknown, ...args: unknown[]) => this.receive(provider, args);
        registry.wrap(type, untyped({ useFactory, deps: this.depsOf(slot, provider) }));
      } else if (call === "override") {
        registry.override(type, untyped(isKey ? generated : this.providerOf(slot, provider)));
      } else if (isKey) {
        registry.registerGenerator(type, untyped(generated));
      } else {
        registry.register(type, untyped(this.providerOf(slot, provider)));
      }
    } catch (error) {
      if ((error as { code?: string }).code !== "DUPLICATE") throw error;
    }
  }

  /** Puts a key function in the place of the slot's key class. It can list only the key functions made before it. */
  private makeKeyFunction(slot: number, drawn: Provider) {
    const canList = ({ slot: other, how }: Provider["needs"][number]) => {
      const index = this.program.isAcyclic ? other % slot : other;
      return how !== "getter" && (index < slot || !this.program.slots[index]?.isKey);
    };
    const provider = { ...drawn, needs: drawn.needs.filter(canList) };
    const create = (...args: unknown[]) => this.receive(provider, args);
    const options = { deps: this.depsOf(slot, provider), ...this.cacheOptionsOf(provider) };
    const keyFunction = keyed(`s${slot}`, create, untyped(options));
    this.types[slot] = keyFunction;
    this.requests[slot] = keyFunction();
    this.providerCounts[slot]!++;
  }

  private decorateGenerator(slot: number, provider: Provider) {
    const type = this.classOf(`g${slot}`, provider);
    Object.assign(type.prototype, { create: () => ({}) });
    const options = { deps: this.depsOf(slot, provider), ...this.cacheOptionsOf(provider) };
    generator(untyped(this.types[slot]), untyped(options))(untyped(type));
    this.providerCounts[slot]!++;
  }

  private cacheOptionsOf(provider: Provider) {
    const options = lifetimeOf(provider, true);
    const hasBudget = provider.hasBudget && options.lifetime !== "transient";
    return hasBudget ? { ...options, budget: this.budget, isSame: () => true } : options;
  }

  private providerOf(slot: number, provider: Provider): object {
    const deps = this.depsOf(slot, provider);
    const lifetime = lifetimeOf(provider, false);
    const useFactory = (...args: unknown[]) => this.receive(provider, args);
    const type = this.classOf(`c${slot}`, provider);
    switch (provider.form) {
      case "factory":
      case "multi":
        return { useFactory, deps, ...lifetime, multi: provider.form === "multi" };
      case "class":
        return { useClass: type, deps, ...lifetime };
      case "fields":
        deps.forEach((each, index) => inject(each)(untyped(type.prototype), untyped(`field${index}`)));
        return {
          useClass: type,
          deps: [],
          ...lifetime,
          init: (self: object) => useFactory(...(Object.values(self) as unknown[])),
        };
      case "assisted":
        return { useFactory, deps: [assisted(type, untyped(deps))], ...lifetime };
      case "alias": {
        const target = deps.find((each) => this.requests.includes(each));
        return target ? { useToken: target } : { useValue: {} };
      }
      case "value":
        return { useValue: {} };
      case "fromScope":
        return { fromScope: true };
    }
  }

  private classOf(name: string, provider: Provider) {
    const receive = (args: unknown[]) => this.receive(provider, args);
    return named(
      name,
      class {
        constructor(...args: unknown[]) {
          receive(args);
        }
      },
    );
  }

  private depsOf(slot: number, { needs }: Provider): Dependency[] {
    const { isAcyclic, slots } = this.program;
    if (isAcyclic && slot === 0) return [];
    return needs.map(({ slot: drawn, how }) => {
      const index = isAcyclic ? drawn % slot : drawn;
      const request = this.requests[index]!;
      const list = slots[index]!.isKey ? request : all(untyped(request));
      const forms = {
        plain: request,
        optional: optional(request),
        all: list,
        lazy: lazy(() => request),
        lazyOptional: lazy(optional(request)),
        lazyAll: lazy(list),
        getter: slots[index]!.isKey ? getter(untyped(this.types[index])) : lazy(request),
        requester: Requester,
      };
      return forms[how];
    });
  }

  private receive(owner: object, args: unknown[]) {
    // `Requester` may give a class, which is a function too.
    const calls = args.filter((arg) => typeof arg === "function" && !("prototype" in arg));
    for (const call of calls) this.deferred.push({ call: call, owner });
    return {};
  }
}

function named<T extends object>(name: string, type: T) {
  return Object.defineProperty(type, "name", { value: name });
}

function lifetimeOf({ lifetime }: Provider, isKey: boolean) {
  if (lifetime === "tenant" || lifetime === "request") return { lifetime: "scoped", scope: lifetime };
  return { lifetime: isKey && lifetime === "resolution" ? "transient" : lifetime };
}
