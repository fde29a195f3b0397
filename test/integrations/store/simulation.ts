// A store in memory, under fake timers, in which a test can delay, fail or lose any one step of any process.
// The real stores cannot be stopped so exactly. They are held to the same guarantees by suite.mjs.

import { Key, Registry, token, type BuildContext, type GeneratorOptions } from "typeslot";
import { Store, stored } from "typeslot/store";
import { onTestFinished, vi } from "vitest";
import {
  StoreFull,
  type Backend,
  type ChangeListener,
  type StoreOptions,
  type Successor,
} from "../../../src/integrations/store/backend";
import { HEAD_LENGTH, newToken, tokenIn, tokenRecord } from "../../../src/integrations/store/format/records";
import { storeOn } from "../../../src/integrations/store/store";
import { gate, settle } from "../../support";

export const [TIMEOUT, LEASE] = [100, 600];

/** Lets fake time pass, with all the microtasks between its steps. */
export async function pass(ms: number) {
  const state = { isOver: false };
  await settle();
  setTimeout(() => (state.isOver = true), ms);
  for (; !state.isOver; await settle()) vi.advanceTimersToNextTimer();
}

/** Lets time pass until the promise has settled, which must be within `most` milliseconds. */
export async function done<T>(promise: Promise<T>, most = 50) {
  const state = { isSettled: false };
  promise.then(
    () => (state.isSettled = true),
    () => (state.isSettled = true),
  );
  for (await settle(); !state.isSettled; await pass(1)) if (most-- === 0) throw new Error("It took too long.");
  return promise;
}

class Server {
  readonly records = new Map<string, { bytes: Uint8Array; until: number }>();
  readonly lines = new Set<Line>();
  changes = 0;
  /** Without one, the same count does not prove that nothing has changed. */
  history: string | undefined;
  /** While it is full, it only reads and deletes. */
  isFull = false;
  needsPolling = false;

  read(id: string) {
    const record = this.records.get(id);
    return record && record.until > Date.now() ? record.bytes : undefined;
  }

  write(id: string, bytes: Uint8Array | undefined, life: number) {
    if (bytes && this.isFull) throw new StoreFull(new Error("No room."));
    if (bytes) this.records.set(id, { bytes, until: Date.now() + life });
    else this.records.delete(id);
  }
}

type Step = "read" | "swap" | "stamp" | "revoke" | "count" | "close";

/** One process's connection. A call takes a millisecond to arrive, and its answer another. */
export class Line implements Backend {
  readonly log: string[] = [];
  listener: ChangeListener | undefined;
  /** While it is deaf, messages to it are lost. */
  isDeaf = false;
  /** Gives an error for a call that is to fail. */
  fault: ((step: Step, id: string) => unknown) | undefined;
  private tick: { from: number; over: Promise<unknown> } | undefined;
  private frozen: Promise<void> | undefined;
  private readonly holds: { step: Step; part: string; until: Promise<void> }[] = [];

  constructor(private readonly server: Server) {}

  get needsPolling() {
    return this.server.needsPolling;
  }

  /** Holds back the next call of this sort, or its answer. Returns the function that lets it through. */
  hold(step: Step, part: "call" | "answer") {
    const { promise, open } = gate();
    this.holds.push({ step, part, until: promise });
    return open;
  }

  /** Holds back every call. Returns the function that lets them through. */
  freeze() {
    const { promise, open } = gate();
    this.frozen = promise;
    return open;
  }

  /** The steps since the last time that this was asked. */
  steps() {
    return this.log.splice(0).join(" ");
  }

  /** All calls of one moment share a timer, since fake timers are slow in their hundreds. */
  private nextMillisecond() {
    if (this.tick?.from !== Date.now())
      this.tick = { from: Date.now(), over: new Promise((end) => setTimeout(end, 1)) };
    return this.tick.over;
  }

  private async call<T>(step: Step, id: string, work: () => T) {
    const at = this.holds.findIndex((hold) => hold.step === step);
    const [hold] = at < 0 ? [] : this.holds.splice(at, 1);
    const travel = async (part: string) => {
      await this.nextMillisecond();
      if (hold?.part === part) await hold.until;
    };
    this.log.push(step);
    await travel("call");
    await this.frozen;
    const fault = this.fault?.(step, id);
    if (fault) throw fault as Error;
    const result = work();
    await travel("answer");
    return result;
  }

  read(ids: readonly string[]) {
    return this.call("read", ids.join(), () => ids.map((id) => this.server.read(id)));
  }

  swap(id: string, expected: Uint8Array | undefined | "any", next: Uint8Array | undefined, life: number) {
    const head = (bytes?: Uint8Array) => bytes?.subarray(0, HEAD_LENGTH).join();
    return this.call("swap", id, () => {
      const isExpected = expected === "any" || head(expected) === head(this.server.read(id));
      if (isExpected) this.server.write(id, next, life);
      return isExpected;
    });
  }

  stamp(id: string, life: number) {
    return this.call("stamp", id, () => {
      const known = tokenIn(this.server.read(id)) ?? newToken();
      this.server.write(id, tokenRecord(known), Math.max(life, (this.server.records.get(id)?.until ?? 0) - Date.now()));
      return known;
    });
  }

  revoke(id: string, successor?: Successor) {
    return this.call("revoke", id, () => {
      const isExpected = [undefined, tokenIn(this.server.read(id))].includes(successor?.replaces);
      const next = successor && isExpected ? newToken() : undefined;
      if (isExpected) this.server.write(id, next === undefined ? undefined : tokenRecord(next), successor?.life ?? 0);
      const number = ++this.server.changes;
      for (const line of this.server.lines) if (!line.isDeaf) setTimeout(() => line.listener?.changed(id, number), 2);
      return next;
    });
  }

  countChanges() {
    return this.call("count", "", () => {
      const { changes, history } = this.server;
      return { count: changes, history: history ?? "", isCertain: history !== undefined };
    });
  }

  probeIdNear(id: string) {
    return `#probe{${id}}`;
  }

  listen(listener: ChangeListener) {
    this.listener = listener;
    this.server.lines.add(this);
    listener.listening();
  }

  close() {
    return this.call("close", "", () => void this.server.lines.delete(this));
  }
}

export class Item extends Key.of(token<string>("text")) {
  constructor(readonly id: string) {
    super();
  }
}
/** Stored without a value. */
export class Tag extends Item {}
/** Not stored. */
export class Local extends Item {}
export const Theme = token<string>("theme");

/** The ids "t" and "l" are those of a tag and an unstored key. */
export const keyOf = (id: string) => new (id === "t" ? Tag : id === "l" ? Local : Item)(id);

/** A store, and a source to build from. A value reads like "a2(b1)": its id, its edition, and what it was built from. */
export function simulate(needs: Record<string, string[]> = {}) {
  vi.useFakeTimers({ toFake: ["Date", "performance", "setTimeout", "clearTimeout", "setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const server = new Server();
  const editions: Record<string, number> = {};
  const pauses = new Map<string, Promise<void>>();
  const builds: string[] = [];

  async function create({ id }: Item, { getAsync }: BuildContext) {
    const [edition, pause] = [editions[id] ?? 1, pauses.get(id)];
    builds.push(id);
    pauses.delete(id);
    await pause;
    const parts = await Promise.all((needs[id] ?? []).map(keyOf).map(getAsync));
    return `${id}${edition}${parts.length > 0 ? `(${parts.join()})` : ""}`;
  }

  function provide(registry: Registry, options: GeneratorOptions<Item> = {}) {
    return registry
      .register(Theme, { useValue: "light" })
      .registerGenerator(Item, { create, store: stored({ name: "item" }), ...options })
      .registerGenerator(Tag, { create, store: stored({ name: "tag", value: false, keep: 1000 }) })
      .registerGenerator(Local, { create });
  }

  /** A process whose store is built only when `open` is called. */
  function joinSlowly() {
    const { promise, open } = gate();
    const useFactory = () => promise.then(() => storeOn(new Line(server), TIMEOUT, { lease: LEASE }));
    return { open, registry: provide(new Registry()).register(Store, { useFactory }) };
  }

  /** Starts a process, and waits until it listens. */
  async function join(options?: GeneratorOptions<Item>, storeOptions?: Omit<StoreOptions, "timeout">) {
    const line = new Line(server);
    const errors: Error[] = [];
    const events: string[] = [];
    const open = () => storeOn(line, TIMEOUT, { lease: LEASE, ...storeOptions });
    const registry = provide(new Registry({ onError: (error) => errors.push(error as Error) }), options);
    registry.register(Store, { useFactory: open });
    registry.observe(({ type, name }) => name === "Store" && /outage|recovery/.test(type) && events.push(type));
    await done(registry.getAsync(new Tag("greeting")));
    await pass(5);
    builds.pop();
    line.steps();
    return {
      registry,
      line,
      errors,
      events,
      start: (id: string) => registry.getAsync(keyOf(id)),
      get: (id: string, most?: number) => done(registry.getAsync(keyOf(id)), most),
      peek: (id: string) => registry.peek(keyOf(id)),
      /** Changes the source, and builds the value anew. */
      refresh: (id: string) => {
        editions[id] = (editions[id] ?? 1) + 1;
        return registry.refresh(keyOf(id));
      },
      /** Changes the source, and says so. */
      edit: (id: string) => {
        editions[id] = (editions[id] ?? 1) + 1;
        return registry.invalidateAsync(keyOf(id));
      },
    };
  }

  return {
    server,
    builds,
    create,
    provide,
    join,
    joinSlowly,
    /** What a new process gets. */
    fresh: async (id: string, options?: GeneratorOptions<Item>) => (await join(options)).get(id),
    /** Stops the next build of the id, once it has read its edition. */
    pause: (id: string) => {
      const paused = gate();
      pauses.set(id, paused.promise);
      return paused;
    },
  };
}
