// Short ways to wire up parts by name, for tests of who holds what and in which order it goes.

import { Key, Registry, token, type BuildContext, type Dependency, type GeneratorOptions, type Token } from "typeslot";
import { collectGarbage, gate, settle, untyped } from "./support";

export class Part {
  /** Runs as part of its disposal. */
  closing: (() => unknown) | undefined;

  constructor(
    readonly name: string,
    readonly args: unknown[],
    private readonly log: string[],
  ) {}

  /** Calls the function that it was given at this position, as by `lazy`. */
  use(at = 0) {
    return (this.args[at] as () => Part)();
  }

  /** Makes its disposal wait. Returns the function that lets it end. */
  linger() {
    const { promise, open } = gate();
    this.closing = () => promise;
    return () => (open(), settle());
  }

  dispose() {
    this.log.push(this.name);
    return this.closing?.();
  }
}

export class PartKey extends Key.of(Part) {
  constructor(readonly name: string) {
    super();
  }
}
export const key = (name: string) => new PartKey(name);

/** A registry, with a `log` of its disposals, its `errors`, and the `removals` that a listener hears of. */
export function workshop() {
  const [log, errors, removals] = [[] as string[], [] as unknown[], [] as string[]];
  const registry = new Registry({ onError: (error) => errors.push(error) });
  const tokens = new Map<string, Token<Part>>();
  const id = (name: string) => tokens.get(name) ?? tokens.set(name, token(name)).get(name)!;
  const part = (name: string, ...args: unknown[]) => new Part(name, args, log);
  return {
    registry,
    log,
    errors,
    id,
    part,
    get: (name: string) => registry.get(id(name)),
    /** Registers a part, unless the options give another factory. A text in `needs` names another part. */
    add: (name: string, needs: (string | Dependency)[] = [], options: object = {}) => {
      const deps = needs.map((need) => (typeof need === "string" ? id(need) : need));
      registry.register(
        id(name),
        untyped({ deps, useFactory: (...args: unknown[]) => part(name, ...args), ...options }),
      );
      return id(name);
    },
    cache: (options: GeneratorOptions<PartKey> = {}, build?: (name: string, context: BuildContext) => unknown) => {
      const create = ({ name }: PartKey, context: BuildContext) => {
        const built = build?.(name, context);
        return built instanceof Promise ? built.then((value) => part(name, value)) : part(name, built);
      };
      registry.registerGenerator(PartKey, { create, ...options });
    },
    listen: () => {
      registry.observe((event) => event.type === "remove" && removals.push(`${event.name} ${event.reason}`));
      return removals;
    },
  };
}

export const [TRANSIENT, SCOPED] = [{ lifetime: "transient" }, { lifetime: "scoped" }] as const;

/** Which of these have been collected, once all that can be has been. */
export async function collected(...references: WeakRef<object>[]) {
  await settle();
  collectGarbage();
  return references.map((reference) => reference.deref() === undefined);
}

/** Whether the promise has settled, once every microtask has run. */
export function hasSettled(promise: Promise<unknown>) {
  const yes = () => true;
  return Promise.race([promise.then(yes, yes), settle().then(() => false)]);
}
