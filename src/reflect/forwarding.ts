// Follows a constructor's open-ended arguments, `...rest` or `arguments`, to the constructor that it hands them to.
//
// The body is read once, in order, noting what each variable holds. Beside `super(...rest)`, it knows what compilers
// make of that. Their helpers may have any name after a minifier, so they are known by the shape of the call:
//
//   var init = (...a) => (super(...a), this.x = 1, this); init(...rest)     fields, below ES2022
//   for (i = 1; i < arguments.length; i++) rest[i - 1] = arguments[i]       a rest parameter, in ES5
//   base.apply(this, spreadArray([x], rest, false))                         tsc
//   callSuper(this, Own, [x].concat(toConsumableArray(rest)))               swc and Babel
//   base.call.apply(base, [].concat([this, x], rest))                       their loose modes

import { anyOf, concatenate, drop, hasArguments, isAlike, isList, type List, type Value } from "./argument-lists";
import { split, startsStatement, type Token } from "./tokens";

/** What a constructor does with its open-ended arguments. */
export interface Forwarding {
  readonly hasRest: boolean;
  /**
   * Its arguments from position `from` on go to another constructor, from position `to` on. It is "unclear" if
   * they may go there by some other way, and `undefined` if they do not.
   */
  readonly forwards: { readonly from: number; readonly to: number } | "unclear" | undefined;
  /** Whether it spreads its arguments into a `new`. */
  readonly constructsAnother?: boolean;
}

/** What has turned up in the body so far. */
interface Seen {
  rest?: boolean;
  /** Any use of the arguments, other than counting them. */
  use?: boolean;
  /** A single argument was taken out, as by `rest[0]`. */
  pick?: boolean;
  pickBeforeBase?: boolean;
  /** A call of the base's constructor. */
  base?: boolean;
  /** Such a call inside a function with parameters, where what it gets depends on who calls that function. */
  indirectSuper?: boolean;
  /** The arguments went to a function together with the instance, so that function may call the base's constructor. */
  givenWithThis?: boolean;
  /** The test of `arguments.length` with which a compiled default value starts. */
  defaults?: boolean;
  /** The constructor supplies by itself whatever it is not given. */
  completion?: boolean;
  /** The arguments went to a `new` whose result may be the constructor's. */
  construction?: boolean;
  instanceOf?: boolean;
}

// How sure it is that a call reaches the next constructor. Only the surest calls that were found count.
const ANY_CALL = 0;
const NEW = 1;
const BASE_CALL = 2;

/** A name or a literal, as opposed to an operator. */
const OPERAND = /^(?!(?:return|new|else|void|typeof|of|in|instanceof|var|let|const)$)[\w$#"\u0080-\uffff]/;
const REORDERS = /^\.(?:shift|unshift|splice|pop|reverse|sort)$/;
const GIVES_OTHER_LIST = /^\.(?:filter|flat(?:Map)?|reverse|sort|splice|with|to(?:Reversed|Sorted|Spliced))$/;
/** Methods and unminified helpers that give each item of a list in its place. */
const COPIES = /^\.?(?:from|map|__read|__spread|_?to_?(?:consumable_?)?array)\d*$/i;

const isPick = (value: Value): boolean => typeof value === "number";
const isSpread = (part: readonly Token[] = []): boolean => part[0]?.text === "...";
const textOf = (tokens: readonly Token[] = []): string => tokens.map(({ text }) => text).join(" ");

/** The names that parameters declare. */
function namesIn(tokens: readonly Token[]): string[] {
  return split(tokens).flatMap((part) => {
    const target = part[part[1]?.text === ":" ? 2 : Number(isSpread(part))];
    return target ? [target.text, ...namesIn(target.inner)] : [];
  });
}

/** Reads one constructor. `ownName` is given if it is written as a function, and not in a class. */
export function followArguments(
  ownName: string | undefined,
  parameters: readonly Token[],
  body: readonly Token[],
): Forwarding {
  const isClass = ownName === undefined;
  const variables = new Map<string, Value>([
    ["arguments", { from: 0, to: 0 }],
    ["this", "this"],
    ["super", "super"],
  ]);
  /** The variables that inner scopes hide for now, with their values. */
  const hidden: [string, Value][] = [];
  /** The last number assigned to each variable, which for a loop's counter is where it starts. */
  const counters = new Map<string, number>();
  /** What was handed to the calls of each kind: `ANY_CALL`, `NEW` and `BASE_CALL`. */
  const calls: [Value[], Value[], Value[]] = [[], [], []];
  /** The rest parameter of the arrow function being read, and whether that function has passed it to `super`. */
  let relay: { rest?: List; isUsed?: boolean } | undefined;
  /** The variables that were given an array literal with none of the arguments in it. */
  const literals: string[] = [];
  /** How often the new instance has been mentioned. */
  let thisCount = 0;
  /** How many functions inside the constructor enclose what is being read. */
  let depth = 0;
  const seen: Seen = {};

  const declared = split(parameters);
  const [dots, rest] = declared.at(-1) ?? [];
  if (dots?.text === "..." && rest) {
    if (rest.inner.length > 0) return { hasRest: true, forwards: "unclear" };
    seen.rest = true;
    variables.set(rest.text, { from: declared.length - 1, to: 0 });
  }

  /** Declares a variable of an inner scope. */
  function hide(name: string, value?: Value): void {
    hidden.push([name, variables.get(name)]);
    variables.set(name, value);
  }

  /** From here on, any array may have been filled from the arguments, so what its literal held no longer counts. */
  function noteUse(): void {
    seen.use = true;
    for (const name of literals.splice(0)) if (!hasArguments(variables.get(name))) variables.delete(name);
  }

  /** Reads an inner scope, and then brings back the variables that it hid. */
  function inScope(readScope: () => void): void {
    const { length } = hidden;
    readScope();
    for (const [name, value] of hidden.splice(length).reverse()) variables.set(name, value);
  }

  /** The items of an array literal or of a call, as one list. */
  function listOf(parts: readonly Token[][], values: readonly Value[]): Value {
    // In a function, `rest[0], rest[1]` at the end count as the whole of `rest`, whose order they keep.
    const to = values.findIndex(isPick);
    const keepsOrder = to >= 0 && values.slice(to).every((value, index) => value === index);
    if (keepsOrder && !isClass && !seen.base) return { from: 0, to };
    // In `super(...rest, extra)`, which parameter gets `extra` depends on how many arguments are passed.
    return concatenate(
      parts.map((part, index) => (isSpread(part) ? values[index] : { to: 1 })),
      isClass,
    );
  }

  /** Notes what a call was given. `mayUseHelper` says that a compiler wraps the list of such a call in a helper. */
  function record(kind: 0 | 1 | 2, list: Value, mayUseHelper = false): void {
    // An array from elsewhere may have been filled from the arguments, if they were used.
    const isUnclear = isList(list) ? list.isDoubtful && !mayUseHelper : kind === BASE_CALL && seen.use;
    const value = isUnclear ? "unclear" : list;
    if (kind === BASE_CALL) {
      seen.base = true;
      seen.indirectSuper ||= relay !== undefined;
      seen.pickBeforeBase ||= seen.pick;
    }
    if (kind === BASE_CALL || hasArguments(value)) calls[kind].push(value);
  }

  /** A call of a method on a list. */
  function callOnList(list: Value, method: string, parts: readonly Token[][], values: readonly Value[]): Value {
    if (method === ".concat") {
      // tsyringe's @autoInjectable supplies what it is not given: `rest.concat(types.slice(rest.length).map(...))`.
      const [, slice, start] = parts[0] ?? [];
      seen.completion ||= slice?.text === ".slice" && hasArguments(list) && start?.inner[1]?.text === ".length";
      return concatenate([list, ...values], isClass);
    }
    if (!hasArguments(list)) return undefined;
    if (method === ".slice") return parts.length > 1 ? "unclear" : drop(list, Number(textOf(parts[0])));
    seen.pick ||= /^\.(?:at|shift|pop)$/.test(method);
    if (COPIES.test(method)) return list;
    return GIVES_OTHER_LIST.test(method) ? "unclear" : undefined;
  }

  /**
   * Any other call. `callee` is the last few tokens before the "(", from the nearest back.
   * `hasThis` says that the arguments mention the instance, and `isReturned` that the call is in a `return`.
   */
  function call(
    callee: readonly string[],
    hasThis: boolean,
    parts: readonly Token[][],
    values: readonly Value[],
    isReturned: boolean,
  ): Value {
    const [name = "", owner = "", ownersOwner = ""] = callee;
    const [first, second, third] = values;
    const items = listOf(parts, values);
    // Once the base's constructor has been called, `this.x.apply(this, ...)` and the like call a method.
    // A minifier may write that as `(self = base.call(this)).x.apply(self, ...)`.
    const isMember = ownersOwner === "(" || ownersOwner === ".prototype" || variables.get(ownersOwner) === "this";
    const isMethod = seen.base && (owner === "(" || owner === "[" || isMember);
    seen.givenWithThis ||= (hasThis || owner === "this") && values.some(hasArguments);
    const isBase = !isClass && first === "this" && !isMethod;

    if (name === ".apply" && !isClass) {
      if (owner === ".call") record(hasThis && !isMethod ? BASE_CALL : ANY_CALL, drop(second, 1));
      else if (owner === ".bind") construct(drop(second, 1), isReturned);
      else record(isBase ? BASE_CALL : ANY_CALL, second);
    } else if (name === ".call" && isBase) {
      record(BASE_CALL, drop(items, 1));
    } else if (name === ".call" && hasArguments(first)) {
      if (REORDERS.test(owner)) variables.set(textOf(parts[0]), "unclear");
      return callOnList(first, owner.startsWith(".") ? owner : ".slice", parts.slice(1), values.slice(1));
    } else if (name === ".construct" && !isClass && (!relay || hasArguments(second))) {
      record(BASE_CALL, second);
    } else if (first === "this" && textOf(parts[1]) === ownName && parts.length <= 3) {
      // swc's `callSuper(this, Own, list)`. Without a list it looks just like the check that `new` was used.
      if (parts.length === 3) record(BASE_CALL, third, true);
      else calls[BASE_CALL].push(undefined);
    } else if (callee.includes("new") && hasArguments(items)) {
      construct(items, owner === "new" && parts.some(isSpread));
    } else if (
      isList(first) &&
      parts.length > 1 &&
      (name.includes("__spread") || /^(?:false|! 1)$/.test(textOf(parts[2])))
    ) {
      // tsc's helper. With `[]` first, tsc writes it only around its own `__read(list)`, so that call is not the user's.
      const isRead = first.to === 0 && !hasArguments(first) && isList(second);
      return concatenate(isRead ? [{ ...second, isDoubtful: false }] : values.filter((_, at) => at < 2 || values[at]));
    } else if (
      parts.length === 2 &&
      first !== "this" &&
      parts[0]?.length === 1 &&
      parts[1]?.length !== 1 &&
      hasArguments(second)
    ) {
      // swc's and Babel's `construct(Class, list)`.
      construct(second, isReturned, true);
    } else {
      // To destructure a list, tsc and swc give their helper the list and the number of items to take.
      const isDestructuring = /^\d+$/.test(textOf(parts[1]));
      if (!isDestructuring) for (const value of parts.some(isSpread) ? [items] : values) record(ANY_CALL, value);
      if (!values.some(hasArguments)) return undefined;
      if ((parts.length > 1 && !isDestructuring) || !isList(first) || first.isDoubtful) return "unclear";
      return { ...first, isDoubtful: !COPIES.test(name) };
    }
    return undefined;
  }

  /** Notes a call that makes an instance of another class. */
  function construct(list: Value, isResult: boolean, mayUseHelper?: boolean): void {
    seen.construction ||= isResult && hasArguments(list);
    record(NEW, list, mayUseHelper);
  }

  /** A call of `super`, or of an arrow function that stands for it. */
  function callSuper(name: string, parts: readonly Token[][], values: readonly Value[]): void {
    if (relay?.rest && parts.length === 1 && isSpread(parts[0]) && values[0] === relay.rest) {
      relay.isUsed = true;
      seen.indirectSuper = true;
    } else {
      if (name !== "super") seen.indirectSuper = false;
      record(BASE_CALL, listOf(parts, values));
    }
  }

  /** A function inside the constructor. */
  function readFunction(head: Token, isArrow: boolean, readBody: () => void): Value {
    const own = head.text === "(" ? head.inner : [head];
    const outer = relay;
    const inner: typeof relay = own.length > 0 ? {} : outer;
    relay = inner;
    depth++;
    inScope(() => {
      for (const name of namesIn(own)) hide(name);
      if (!isArrow) ["arguments", "this", "super"].forEach((name) => hide(name));
      if (inner && isSpread(own)) {
        inner.rest = { to: 0 };
        hide(textOf(own.slice(1)), inner.rest);
      }
      readBody();
    });
    depth--;
    relay = outer;
    return inner !== outer && inner?.isUsed ? "super" : undefined;
  }

  /** `list[index]`, where `tokens[at]` is the brackets. A loop that copies the list item by item makes a new list. */
  function readItem(list: Value, tokens: readonly Token[], at: number): Value {
    const [counter, plus, skipped] = tokens[at]?.inner ?? [];
    const [copy, place, equals] = at >= 4 ? tokens.slice(at - 4, at - 1) : [];
    const [sameCounter, minus, shift] = place?.inner ?? [];
    if (/^\d/.test(counter?.text ?? "") || !copy || equals?.text !== "=" || sameCounter?.text !== counter?.text) {
      // A default value is compiled to `arguments.length > 1 && arguments[1] !== undefined ? arguments[1] : ...`.
      if (seen.defaults && tokens[at - 1]?.text === "arguments") return undefined;
      seen.pick = true;
      return isList(list) && !plus ? Number(list.from) - list.to + Number(counter?.text) : undefined;
    }
    const offset = (sign: Token | undefined, expected: string, amount: Token | undefined): number =>
      sign === undefined || sign.text === "++" ? 0 : sign.text === expected ? Number(amount?.text) : NaN;
    seen.rest = true;
    variables.set(copy.text, drop(list, offset(plus, "+", skipped) + offset(minus, "-", shift)));
    return undefined;
  }

  /** `name = value`. It may be in a branch, so a list that is replaced by a different one is lost track of. */
  function assign(name: string, value: Value): Value {
    const old = variables.get(name);
    if (isList(value) && !hasArguments(value)) literals.push(name);
    if (!hasArguments(old)) variables.set(name, value);
    else if (value !== undefined && !isAlike(old, value)) variables.set(name, "unclear");
    return variables.get(name);
  }

  /** The values of the parts between commas and semicolons. */
  function readAll(tokens: readonly Token[], isBlock = false, isReturned = false): Value[] {
    let returns = isReturned;
    let declares = false;
    let end = -1;
    return split(tokens).map((part) => {
      returns ||= part.some(({ text }) => text === "return");
      // A declaration hides an outer variable of its name. A `var` of the constructor itself has none to hide.
      const keyword = part.findIndex(({ text }) =>
        text === "var" ? depth > 0 : isBlock && /^(?:let|const)$/.test(text),
      );
      declares = keyword >= 0 || (declares && tokens[end]?.text === ",");
      end += part.length + 1;
      if (declares) for (const name of namesIn(part.slice(keyword + 1))) hide(name);
      return read(part, 0, returns);
    });
  }

  /** The value of the expression that runs from `start` to the end of the tokens. */
  function read(tokens: readonly Token[], start: number, isReturned: boolean): Value {
    /** The value of the operand being read, and those of the operands before it that were made from the arguments. */
    let value: Value;
    const earlier: Value[] = [];
    /** Whether the last token ended an operand, so that a "(" is a call and a "[" is an index. */
    let isOperand = false;
    let isChoice = false;
    for (let at = start; at < tokens.length; at++) {
      const token = tokens[at] as Token;
      const { text, inner } = token;
      const before = tokens[at - 1]?.text ?? "";
      const after = tokens[at + 1];

      if (after?.text === "=>") return readFunction(token, true, () => read(tokens, at + 2, false));
      if (text === "(" && after?.text === "{" && !startsStatement(before)) {
        value = readFunction(token, before === "catch", () => readAll(after.inner, true));
        isOperand = true;
        at++;
      } else if (text === "{" || text === "`") {
        inScope(() => readAll(inner, text === "{"));
        value = undefined;
        isOperand = false;
      } else if (text === "(" && isOperand && !startsStatement(before)) {
        const parts = split(inner);
        const thisBefore = thisCount;
        const values = readAll(inner);
        const callee = tokens.slice(Math.max(at - 3, 0), at).map((each) => each.text);
        if (value === "super" && !before.startsWith(".")) {
          callSuper(before, parts, values);
          value = undefined;
        } else if (before.startsWith(".") && (isList(value) || value === "unclear")) {
          if (REORDERS.test(before) && hasArguments(value)) variables.set(String(callee.at(-2)), "unclear");
          if (before === ".push") readPush(String(callee.at(-2)), value, parts[0] ?? [], values);
          value = callOnList(value, before, parts, values);
        } else {
          value = call(callee.reverse(), thisCount > thisBefore, parts, values, isReturned);
        }
      } else if (text === "(") {
        const last = readAll(inner, false, isReturned).at(-1);
        isOperand = !startsStatement(before);
        value = isOperand ? last : undefined;
      } else if (text === "[") {
        const values = readAll(inner);
        if (isOperand) {
          value = hasArguments(value) && after?.text !== "=" ? readItem(value, tokens, at) : undefined;
        } else {
          value = listOf(split(inner), values);
          if (!hasArguments(value) && values.some(isPick)) value = "unclear";
        }
        isOperand = true;
      } else if (text.startsWith(".") && text !== "...") {
        if (text === ".length" && before === "arguments")
          seen.defaults ||= after?.text === ">" || /^\d+ <$/.test(textOf(tokens.slice(Math.max(at - 3, 0), at - 1)));
        // The list stays the value while its method is called.
        if (after?.text !== "(" || (typeof value === "string" && value !== "unclear")) value = undefined;
      } else if (OPERAND.test(text)) {
        if (after?.text === "=") {
          counters.set(text, Number(tokens[at + 2]?.text));
          const assigned = read(tokens, at + 2, isReturned);
          // oxc writes a compiled rest parameter as `rest = [...arguments]`.
          seen.rest ||= !isClass && hasArguments(assigned) && textOf(tokens[at + 2]?.inner) === "... arguments";
          return assign(text, assigned);
        }
        // A name before a ":" at the start is the key of a property.
        value = at === 0 && after?.text === ":" ? undefined : variables.get(text);
        if (value === "this") thisCount++;
        if (hasArguments(value) && after?.text !== ".length" && !(seen.defaults && after?.text === "[")) noteUse();
        isOperand = true;
      } else if (text === "||" && after?.text === "[" && isList(value) && hasArguments(value)) {
        // Where a minifier has inlined swc's `callSuper`, this `list || []` shows that the list came from swc's helper.
        value.isDoubtful = false;
        return value;
      } else {
        seen.instanceOf ||= text === "instanceof";
        // A pattern, as in `[a, b] = rest`, picks arguments out.
        if (text === "=" && (before === "{" || (before === "[" && isList(value)))) {
          const source = read(tokens, at + 1, isReturned);
          seen.pick ||= hasArguments(source);
          return source;
        }
        isChoice ||= /^(?:\?\??|\|\||&&)$/.test(text);
        if (hasArguments(value)) earlier.push(value);
        value = undefined;
        isOperand = false;
      }
    }
    if (earlier.length === 0 && !isChoice) return value;
    return value === "this" ? value : anyOf([...earlier, value].filter(hasArguments));
  }

  /** `copy.push(arguments[i])` in a loop copies the arguments, from where `i` starts. */
  function readPush(name: string, list: Value, [source, index]: readonly Token[], values: readonly Value[]): void {
    if (hasArguments(list)) return;
    const from = variables.get(source?.text ?? "");
    const start = counters.get(textOf(index?.inner)) ?? NaN;
    if (hasArguments(from) || values.some(hasArguments))
      variables.set(name, concatenate([list, drop(from, start) ?? "unclear"]));
    else variables.set(name, undefined);
  }

  readAll(body, true);

  const result = (forwards: Forwarding["forwards"]): Forwarding => ({
    hasRest: seen.rest === true,
    forwards: seen.completion ? undefined : forwards,
    // A function that checks instanceof constructs itself, for a caller who left out `new`.
    constructsAnother: !isClass && seen.construction && !seen.instanceOf,
  });
  const surest = isClass ? calls[BASE_CALL] : ([...calls].reverse().find((each) => each.length > 0) ?? []);
  const handedOn = surest.filter(hasArguments);
  const [list] = handedOn;
  if (list !== undefined) {
    const agree = isList(list) && handedOn.every((each) => isAlike(each, list));
    return result(agree ? { from: Number(list.from), to: list.to } : "unclear");
  }
  const goesElsewhere = (seen.indirectSuper && seen.use) || (!isClass && (seen.givenWithThis || seen.construction));
  const isPicked = surest.length > 0 || isClass ? seen.pickBeforeBase : seen.pick;
  return result(goesElsewhere || isPicked ? "unclear" : undefined);
}
