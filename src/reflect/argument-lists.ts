// What is known of the arrays that a constructor makes from its arguments, without running it.

/** An array that has `to` items of its own, and then the constructor's arguments from position `from` on, if any. */
export interface List {
  readonly to: number;
  readonly from?: number;
  /** It went through an unknown function, which is a compiler's helper in some places and the user's code in others. */
  isDoubtful?: boolean;
}

/**
 * What an expression gives: a list, the argument at one position, something "unclear" that is made from the arguments, the new instance, a function
 * that calls the base's constructor, or `undefined` for anything else.
 */
export type Value = List | number | "unclear" | "this" | "super" | undefined;

/** Whether the value is an array whose layout is known. */
export function isList(value: Value): value is List {
  return typeof value === "object";
}

/** Whether the value is an array that has, or may have, the constructor's arguments in it. */
export function hasArguments(value: Value): boolean {
  return value === "unclear" || (isList(value) && value.from !== undefined);
}

/** Whether both are lists with the same arguments in the same places. */
export function isAlike(one: Value, other: Value): boolean {
  return isList(one) && isList(other) && one.from === other.from && one.to === other.to;
}

/** The list without its first items. `count` is `NaN` if the source does not give it as a number. */
export function drop(list: Value, count: number): Value {
  if (!isList(list) || list.from === undefined) return list;
  if (Number.isNaN(count)) return "unclear";
  return { ...list, to: Math.max(list.to - count, 0), from: list.from + Math.max(count - list.to, 0) };
}

/** The lists, one after another. With `doubtsExtras`, items after the arguments make the whole doubtful. */
export function concatenate(lists: readonly Value[], doubtsExtras?: boolean): Value {
  let whole: List = { to: 0 };
  for (const list of lists) {
    if (whole.from !== undefined) {
      if (hasArguments(list)) return "unclear";
      whole.isDoubtful ||= doubtsExtras;
    } else if (isList(list)) {
      whole = { ...list, to: whole.to + list.to };
    } else {
      return lists.some(hasArguments) ? "unclear" : undefined;
    }
  }
  return whole;
}

/** The value of an expression, such as `test ? rest : other`, that may give any of these lists or something else. */
export function anyOf(lists: readonly Value[]): Value {
  const [first] = lists;
  if (first === undefined) return undefined;
  return isList(first) && lists.every((each) => isAlike(each, first)) ? { ...first, isDoubtful: true } : "unclear";
}
