const MOST_IN_LIST = 8;

interface Pair<K, V> {
  readonly key: K;
  value: V;
  next: Pair<K, V> | undefined;
}

/** A map that is a list while it is small. Most scopes hold a few things briefly, and a `Map` costs more than they do. */
export class SmallMap<K, V> {
  private list: Pair<K, V> | undefined = undefined;
  /** How many pairs it has ever listed. */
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
    } else if (this.listed++ < MOST_IN_LIST) {
      this.list = { key, value, next: this.list };
    } else {
      this.map = new Map([...this.entries(), [key, value]]);
      this.list = undefined;
    }
  }

  /** Sets the key's value, or with `undefined` removes it. */
  set(key: K, value: V | undefined): void {
    for (let pair = this.list, before; pair !== undefined; before = pair, pair = pair.next) {
      if (pair.key !== key) continue;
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
    this.list = this.map = undefined;
  }
}
