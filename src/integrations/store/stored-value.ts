// One entry of a stored key class: it is loaded, or waited for, or built under a lock and then stored.
//
// A value's record lists a stamp for its class, for its key, and for all that it was built from. Each stamp was taken
// before its source was read, and an invalidation deletes its token. So a value is good exactly if every stamp still holds.
import type { BuildContext } from "../../declare/dependency";
import { fits, mismatch } from "../../declare/invariant";
import type { Recipe } from "../../declare/recipe";
import { hasCode } from "../../errors";
import { scopeOf } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import type { KeyedEntry } from "../../kernel/caches/cache";
import { givenExpiries } from "../../kernel/caches/expiry-cache";
import { extrasOf, type Entry, type Slot } from "../../kernel/graph/entry";
import { invalidate } from "../../kernel/graph/invalidation";
import { report } from "../../kernel/graph/report";
import { isDisposed, isUnderWay } from "../../kernel/graph/states";
import { waitUntil } from "../../kernel/graph/wait-until";
import { isReference } from "../../values/identity";
import { ignore, isPromise, NativePromise } from "../../values/promises";
import { unref } from "../../values/timers";
import type { Operations } from "./backend";
import { hasToken, valueRecord, type LockRecord, type Stamp, type ValueRecord } from "./format/records";
import { Lock, locksAbove, waitsForAny } from "./lock";
import type { StoredClass } from "./options";
import {
  encodeValue,
  expiryIn,
  fixExpiry,
  isInTime,
  readRecord,
  reportUnreadable,
  restsOnOtherVersion,
} from "./record-contents";
import { registryStateOf, type RegistryState } from "./registry-state";
import { Overlap, type Session } from "./session";
import { NO_TOKEN } from "./stamp-index";

const FIRST_PAUSE = 4;
const LONGEST_PAUSE = 100;

type Loaded = { readonly value: unknown } | undefined;

const storedValues = new WeakMap<Entry, StoredValue>();

/** How many of each cache's misses found their value in the store. */
export const loadsByCache = new WeakMap<Slot, number>();

/** The stored side of an entry, if its class is stored. */
export function storedValueOf(entry: Entry): StoredValue | undefined {
  return storedValues.get(entry);
}

/** The stored values nearest under an entry. Their stamps cover all that lies under them in turn. */
export function storedUnder(top: Entry): StoredValue[] {
  const found: StoredValue[] = [];
  const entries = new Set([top]);
  for (const entry of entries) {
    const stored = entry === top ? undefined : storedValueOf(entry);
    if (stored) found.push(stored);
    else for (let edge = entry.dependencies; edge; edge = edge.nextDependency) entries.add(edge.to);
  }
  return found;
}

function withoutRepeats(stamps: readonly Stamp[]): Stamp[] {
  return [...new Map(stamps.map((stamp) => [stamp.join(), stamp])).values()];
}

/** The stored side of an entry. */
export class StoredValue {
  /** All that the value rests on, once that is known. One that was built without the store has none. */
  stamps: readonly Stamp[] | undefined = undefined;
  /** For a value that `set` or a requested refresh gave: resolves when its stamps are known. */
  writing: Promise<unknown> | undefined = undefined;
  /** Whether the value came from the store, and was not built here. */
  isLoaded = false;
  /** The stamps under which the session's index lists it. */
  private indexed: readonly Stamp[] = [];
  private lock: Lock | undefined = undefined;
  /** Whether it has taken stamps from the store for its own key and class. */
  private hasOwnStamps = false;
  private localDrops = 0;
  /** What a requested refresh will write, from when it is built until it takes over. */
  private prepared: { readonly expiresAt: number; readonly data: Uint8Array | undefined } | undefined = undefined;
  private readonly registryState: RegistryState;

  constructor(
    readonly session: Session,
    private readonly type: StoredClass,
    private readonly recipe: Recipe,
    private readonly entry: KeyedEntry,
    readonly keyId: string,
  ) {
    this.registryState = registryStateOf(scopeOf(entry).root);
    storedValues.set(entry, this);
    extrasOf(entry).onDisposed = () => this.forget();
  }

  private get valueId(): string {
    return `${this.keyId}:${this.type.version}`;
  }

  /** How long the tokens of a key and its class are kept. They must outlast the value, which cannot be loaded without them. */
  private get tokenLife(): number {
    return 2 * this.type.keep + this.session.lease;
  }

  private isBypassed(): boolean {
    return this.registryState.isOverridden(scopeOf(this.entry));
  }

  /** As `isBypassed`. If it is, the entry will go when the override ends. */
  private noteBypass(): boolean {
    const isBypassed = this.isBypassed();
    if (isBypassed) this.registryState.bypassed.add(this.entry);
    return isBypassed;
  }

  /** Whether its build is to replace the value in every process. */
  private get isRequested(): boolean {
    return this.entry.extras?.refresh?.isRequested ?? false;
  }

  /** Gives the value from the store, or else from `create`. */
  async obtain(context: BuildContext, create: () => unknown): Promise<unknown> {
    const overlap = new Overlap();
    this.session.overlaps.add(overlap);
    try {
      if (this.registryState.delayed.size > 0) await NativePromise.allSettled(this.registryState.delayed);
      const loaded = await (this.isRequested ? this.beginRefresh(overlap) : this.loadOrClaim(overlap));
      if (loaded) return loaded.value;
    } catch (error) {
      if (!hasCode(error, "STORE_FAILED")) throw error;
      this.lock?.release();
    } finally {
      this.session.overlaps.delete(overlap);
    }
    if (!this.hasOwnStamps) this.markAsLocal();
    const { signal } = context;
    if (signal.aborted) this.lock?.release();
    signal.throwIfAborted();
    // Others need not wait for a generator that takes no notice.
    signal.addEventListener("abort", () => this.lock?.release());
    return create();
  }

  /** Stores a value that has been built here and has passed its checks. */
  async save(): Promise<void> {
    const { entry, session, type } = this;
    const sources = this.stampsOfSources(entry.extras?.refresh?.old);
    const expiresAt = fixExpiry(entry);
    const data = await encodeValue(entry, type);
    const under = this.hasOwnStamps && !this.isBypassed() ? await sources : undefined;
    if (this.isRequested) {
      this.prepared = { expiresAt, data };
      // If a stamp is dead, this drops the entry and the refresh starts again. `replace` checks once more, atomically.
      if (this.hasOwnStamps) await session.dropDead([...this.indexed, ...(under ?? [])]).catch(ignore);
      return;
    }
    if (under) {
      this.stamps = withoutRepeats([...this.indexed, ...under]);
      await this.commit(this.stamps, expiresAt, data);
    } else if (!this.noteBypass() && !this.hasOwnStamps && session.localDrops !== this.localDrops) {
      // Values that were built without the store were dropped during this build, as when the store came back. So this
      // one must go too. The timer lets its callers get it first.
      unref(setTimeout(() => invalidate([entry])));
    }
    this.lock?.release();
  }

  /** Invalidates the key everywhere, and stores the value that `set` gave. `old` is as for `stampsOfSources`. */
  give(old: Entry | undefined): void {
    const { entry, type } = this;
    const sources = this.stampsOfSources(old);
    const expiresAt = fixExpiry(entry);
    const data = encodeValue(entry, type).catch((error: unknown) => {
      report(entry.owner.root, error);
      return undefined;
    });
    void this.publish(sources, expiresAt, data, []);
  }

  /** As `give`, for the value of a requested refresh. Resolves to false if the key was revoked during its build. */
  replace(old: Entry | undefined): Promise<boolean> | undefined {
    const { session, prepared, indexed } = this;
    const { connection } = session;
    this.prepared = undefined;
    this.lock?.release();
    if (this.hasOwnStamps && prepared) {
      // The key's stamp is about to be revoked by this very change.
      this.index([]);
      return this.publish(this.stampsOfSources(old), prepared.expiresAt, prepared.data, indexed);
    }
    // Without stamps, nothing shows that the value is good. So the others only drop theirs, once the store can say so.
    const sent = connection.send(this.keyId).then(
      () => true,
      () => true,
    );
    waitUntil(this.entry.owner.root, sent);
    return connection.isDown ? undefined : sent;
  }

  /**
   * The stamps of all that the value was built from, or `undefined` if some of that was built without the store. If
   * `old` has the very same object, the value still rests on all that it was built from then. The graph is read at
   * once, since the entry may have left it by the time that the stamps are known.
   */
  private async stampsOfSources(old: Entry | undefined): Promise<Stamp[] | undefined> {
    const { entry, type, keyId } = this;
    const previous = old && isReference(old.value) && old.value === entry.value ? storedValueOf(old) : undefined;
    const stamps: (readonly Stamp[])[] = [];
    for (const stored of previous ? [previous, ...storedUnder(entry)] : storedUnder(entry)) {
      await stored.writing;
      if (!stored.stamps) return undefined;
      stamps.push(stored.stamps.filter(([id]) => stored !== previous || (id !== type.classId && id !== keyId)));
    }
    return stamps.flat();
  }

  /**
   * Gives the key a new token, which invalidates it everywhere, and stores the value under that. `builtUnder` has the
   * stamps of the class and the key, if the value must not outlive them. Resolves to false if the key's was dead.
   */
  private publish(
    sources: Promise<Stamp[] | undefined>,
    expiresAt: number,
    data: Uint8Array | undefined | Promise<Uint8Array | undefined>,
    builtUnder: readonly Stamp[],
  ): Promise<boolean> {
    const { session, keyId, type, tokenLife, entry } = this;
    const lock = this.noteBypass() || type.options.value === false ? undefined : new Lock(session, this.valueId, entry);
    let classToken = builtUnder[0]?.[1];
    let isTooLate = false;
    // The lock comes first, so that a process which hears of the change waits for this value and builds none.
    const sent = session.connection.send(keyId, async (store) => {
      const stamping = classToken ?? store.stamp(type.classId, tokenLife);
      [classToken] = await NativePromise.all([stamping, lock?.claim(store, "any")]);
      const token = await store.revoke(keyId, { life: tokenLife, replaces: builtUnder[1]?.[1] });
      isTooLate = token === undefined;
      return token;
    });
    const write = async (): Promise<void> => {
      const token = await sent.catch(ignore);
      // Without a token, nothing can show whether the key has been invalidated since. So the value is kept only if the
      // store is still down, and will drop it when it is back.
      if (token === undefined)
        return session.connection.isDown && !isTooLate ? this.markAsLocal() : invalidate([entry]);
      const under = await sources;
      const stamps = withoutRepeats([this.classStamp(classToken ?? NO_TOKEN), [keyId, token], ...(under ?? [])]);
      // Also under an override, or the message of this very change would drop it.
      this.index(stamps);
      if (!this.noteBypass() && under) [this.stamps, this.lock] = [stamps, lock];
      // A message that came meanwhile found nothing to drop.
      await NativePromise.all([session.verify(stamps), this.stamps && this.commit(stamps, expiresAt, await data)]);
    };
    const finish = (): void => {
      lock?.release();
      // A promise refers to the async context in which it was made.
      this.writing = undefined;
    };
    const writing = session.connection.finishBeforeClosing(write().finally(finish));
    this.writing = writing;
    waitUntil(entry.owner.root, writing.catch(ignore));
    return writing.then(() => !isTooLate);
  }

  /** Takes the stamps for a refresh. It locks nothing, so that every process goes on loading the old value. */
  private async beginRefresh(overlap: Overlap): Promise<undefined> {
    const { session, entry } = this;
    const old = entry.extras?.refresh?.old;
    // A write that is under way would revoke the stamp at once.
    await (old && storedValueOf(old)?.writing);
    await this.takeStamps(overlap);
    // The lock is never claimed. Its timer keeps the tokens alive during a long build.
    this.lock = new Lock(session, this.valueId, entry);
    this.lock.keep((store) => this.stampAt(store));
    return undefined;
  }

  private async loadOrClaim(overlap: Overlap): Promise<Loaded> {
    const { session, type, keyId, entry } = this;
    const waits: Lock[] = [];
    try {
      for (let pause = FIRST_PAUSE; isUnderWay(entry) && !this.isBypassed();) {
        if (type.options.value === false) return await this.takeStamps(overlap);
        overlap.reset();
        const found = await session.connection.use((store) => store.read([this.valueId, type.classId, keyId]));
        const bytes = found[0] ?? undefined;
        const record = bytes && readRecord(entry, keyId, bytes);
        if (record && "waitsFor" in record) {
          // Built here without the lock, a cycle is found like any other.
          if (pause === LONGEST_PAUSE && (await this.isInCycle(record, waits))) return await this.takeStamps(overlap);
          const sleep = new NativePromise((resolve) => setTimeout(resolve, pause));
          await (bindingOf(entry)?.supervisor?.whileWaiting(entry, sleep) ?? sleep);
          pause = Math.min(2 * pause, LONGEST_PAUSE);
          continue;
        }
        if (record && isInTime(entry, type, record) && !restsOnOtherVersion(entry, record)) {
          const unconfirmed = record.stamps.filter(([, token], at) => !hasToken(found[at + 1], token));
          let isGood = unconfirmed.length === 0 || (await session.dropDead(unconfirmed)).length === 0;
          // Only the stamps are read again. A large value could otherwise be interrupted every time.
          while (isGood && overlap.touches(record.stamps) && isUnderWay(entry)) {
            overlap.reset();
            isGood = (await session.dropDead(record.stamps)).length === 0;
          }
          if (overlap.touches(record.stamps) || this.isBypassed()) continue;
          const loaded = isGood && (await this.load(record));
          if (loaded) return loaded;
        }
        const lock = (this.lock = new Lock(session, this.valueId, entry));
        const claiming = session.connection.use((store) => lock.claim(store, bytes));
        const stamping = this.takeStamps(overlap);
        // Both must end even if one fails. A stamp that is taken after the build has begun proves nothing.
        await NativePromise.allSettled([claiming, stamping]);
        this.hasOwnStamps = false;
        const [isWon] = await NativePromise.all([claiming, stamping]);
        if (isWon) {
          this.hasOwnStamps = true;
          lock.keep((store) => this.stampAt(store));
          break;
        }
      }
      return undefined;
    } finally {
      for (const lock of waits) lock.noteWait(entry, undefined);
    }
  }

  private async isInCycle(record: LockRecord, waits: Lock[]): Promise<boolean> {
    const mine = locksAbove(this.entry);
    for (const lock of mine) {
      if (!waits.includes(lock)) waits.push(lock);
      lock.noteWait(this.entry, this.valueId);
    }
    return mine.length > 0 && waitsForAny(this.session, record, mine);
  }

  private async stampAt(store: Operations): Promise<Stamp[]> {
    const stamp = (id: string): Promise<string> => store.stamp(id, this.tokenLife);
    const [classToken, keyToken] = await NativePromise.all([stamp(this.type.classId), stamp(this.keyId)]);
    return [this.classStamp(classToken), [this.keyId, keyToken]];
  }

  private classStamp(token: string): Stamp {
    return [this.type.classId, token, this.type.version];
  }

  private async takeStamps(overlap: Overlap): Promise<undefined> {
    let stamps: Stamp[];
    do {
      overlap.reset();
      stamps = await this.session.connection.use((store) => this.stampAt(store));
    } while (overlap.touches(stamps) && isUnderWay(this.entry));
    this.index(stamps);
    this.hasOwnStamps = true;
    return undefined;
  }

  private load(record: ValueRecord): Loaded | Promise<Loaded> {
    const { entry, recipe, type } = this;
    const { decode } = type.options;
    const accept = (value: unknown): Loaded => {
      if (!fits(recipe.type, value)) return this.unreadable(mismatch(recipe.type, value));
      this.isLoaded = true;
      extrasOf(entry).eventType = "load";
      givenExpiries.set(entry, expiryIn(type, record));
      // A record of the format's first release does not state its version, which what is built from it must know.
      this.stamps = record.stamps.map((stamp, at) => (at === 0 ? this.classStamp(stamp[1]) : stamp));
      loadsByCache.set(entry.slot, (loadsByCache.get(entry.slot) ?? 0) + 1);
      return { value };
    };
    // From here on an invalidation finds the entry, as it would one that is being built.
    this.index(record.stamps);
    this.registryState.loaded.add(entry);
    try {
      const value = decode ? decode(record.data, entry.keyToShare()) : record.data;
      return isPromise(value)
        ? NativePromise.resolve(value).then(accept, (cause: unknown) => this.unreadable(cause))
        : accept(value);
    } catch (cause) {
      return this.unreadable(cause);
    }
  }

  private unreadable(cause: unknown): undefined {
    this.registryState.loaded.delete(this.entry);
    return reportUnreadable(this.entry, cause);
  }

  private async commit(stamps: readonly Stamp[], expiresAt: number, data: Uint8Array | undefined): Promise<void> {
    const { lock, type, session } = this;
    if (!lock || !data) return;
    if (data.length > session.maxValueBytes) {
      const limit = `maxValueBytes is ${session.maxValueBytes}`;
      return lock.reportRefusal(new Error(`It has ${data.length} bytes, and ${limit}.`));
    }
    const record = valueRecord(lock.token, { builtAt: Date.now(), expiresAt, stamps }, data);
    // Another class's tokens may not last as long as this value.
    const foreign = stamps.filter(([id]) => id.split(":")[0] !== type.classId);
    await NativePromise.allSettled([
      lock.commit(record, type.keep),
      ...foreign.map(([id]) => session.connection.use((store) => store.stamp(id, this.tokenLife))),
    ]);
  }

  private markAsLocal(): void {
    this.localDrops = this.session.localDrops;
    this.index([
      [this.type.classId, NO_TOKEN],
      [this.keyId, NO_TOKEN],
    ]);
    this.noteBypass();
  }

  private index(stamps: readonly Stamp[]): void {
    const { entry, session } = this;
    session.stampIndex.remove(entry, this.indexed);
    this.indexed = isDisposed(entry) ? [] : stamps;
    session.stampIndex.add(entry, this.indexed);
  }

  private forget(): void {
    storedValues.delete(this.entry);
    this.index([]);
    this.registryState.loaded.delete(this.entry);
    this.registryState.bypassed.delete(this.entry);
  }
}
