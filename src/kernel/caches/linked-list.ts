/** An item that carries its own links, so that it joins and leaves a list with no allocation and no search. */
export interface Linked<Item> {
  older: Item | undefined;
  newer: Item | undefined;
}

/**
 * A list in the order in which its items were added. An item can be in one list at a time.
 *
 *   first                       last
 *     a  -- newer -->  b  -- newer -->  c
 *     a  <-- older --  b  <-- older --  c
 */
export class LinkedList<Item extends Linked<Item>> {
  first: Item | undefined = undefined;
  private last: Item | undefined = undefined;

  add(item: Item): void {
    item.older = this.last;
    if (this.last) this.last.newer = item;
    else this.first = item;
    this.last = item;
  }

  /** Takes the item out. It does nothing to an item that is in no list. */
  remove(item: Item): void {
    const { older, newer } = item;
    if (older === undefined && this.first !== item) return;
    if (older) older.newer = newer;
    else this.first = newer;
    if (newer) newer.older = older;
    else this.last = older;
    item.older = undefined;
    item.newer = undefined;
  }
}
