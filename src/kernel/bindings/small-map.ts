const MOST_IN_LIST = 8;

interface Pair<K, V> {
  readonly key: K;
  value: V;
  next: Pair<K, V> | undefined;
}

/**
 * A map that is a linked list while it is small. Most scopes have only a few bindings and live briefly, so making a
 * `Map` for each would cost more than all their lookups.
 *
 *   list --> newest pair --next--> ... --next--> oldest pair
 */
export class SmallMap<K, V> {
  private list: Pair<K, V> | undefined = undefined;
  /** How many pairs have ever been put in the list. Removals do not lower it. */
  private listed = 0;
  private map: Map<K, V> | undefined = undefined;

  /** Whether it is sure to be empty. */
  get isUnused(): boolean {
    return this.list === undefined && this.map === undefined;
  }

  get(key: K): V | undefined {
    for (let pair = this.list; pair !== undefined; pair = pair.next) if (pair.key === key) return pair.value;
    return this.map?.get(key);
  }

  /** Adds a key that it lacks. */
  add(key: K, value: V): void {
    if (this.map !== undefined) {
      this.map.set(key, value);
    } else if (this.listed < MOST_IN_LIST) {
      this.listed++;
      this.list = { key, value, next: this.list };
    } else {
      this.map = new Map([...this.entries(), [key, value]]);
      this.list = undefined;
    }
  }

  /** Sets the key's value, or with `undefined` removes it. */
  set(key: K, value: V | undefined): void {
    let before: Pair<K, V> | undefined;
    for (let pair = this.list; pair !== undefined; pair = pair.next) {
      if (pair.key !== key) {
        before = pair;
        continue;
      }
      if (value !== undefined) pair.value = value;
      else if (before) before.next = pair.next;
      else this.list = pair.next;
      return;
    }
    if (value === undefined) this.map?.delete(key);
    else this.add(key, value);
  }

  /** The pairs, oldest first. */
  entries(): [K, V][] {
    const entries: [K, V][] = [...(this.map ?? [])];
    for (let pair = this.list; pair; pair = pair.next) entries.unshift([pair.key, pair.value]);
    return entries;
  }

  clear(): void {
    this.list = undefined;
    this.map = undefined;
  }
}
