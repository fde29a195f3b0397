// Reads from a constructor's source whether it hands its arguments on, and to which positions.

import { codeOf } from "./source-text";

/** What the source of a constructor says. */
export interface Signature {
  /** How it was written. A proxy of a class shows no source, and so passes for "native". */
  readonly form: "class" | "function" | "native";
  readonly hasRest: boolean;
  /**
   * Its arguments from position `from` on go to another constructor, from position `to` on. It is "unclear" if
   * they go there by some other way, and `undefined` if they do not.
   */
  readonly forwards: { readonly from: number; readonly to: number } | "unclear" | undefined;
  /** Whether it spreads its arguments into a `new`. */
  readonly constructsAnother?: boolean;
}

const AS_THEY_ARE = { from: 0, to: 0 };
const NAME = String.raw`[\w$\u0080-\uffff]`;
const signatures = new WeakMap<object, Signature>();

/** Whether the function was written with the `class` keyword. */
export function isWrittenAsClass(target: object): boolean {
  return /^class\b/.test(Function.prototype.toString.call(target));
}

/** The signature of a class, or of a function that is used as one. */
export function signatureOf(target: NewableFunction): Signature {
  let signature = signatures.get(target);
  if (signature === undefined) signatures.set(target, (signature = readSignature(target)));
  return signature;
}

/** Whether `new` may give something other than the instance, as far as this one constructor goes. */
export function mayReturnAnother(target: NewableFunction): boolean {
  if (!isWrittenAsClass(target)) return true;
  const code = codeOf(target);
  const open = findConstructor(code);
  return open !== undefined && /\breturn\b/.test(functionAt(code, open).body);
}

function readSignature(target: NewableFunction): Signature {
  const source = Function.prototype.toString.call(target);
  if (isWrittenAsClass(target)) {
    if (!source.includes("constructor")) return { form: "class", hasRest: false, forwards: AS_THEY_ARE };
    const isOrdinary = target.length > 0 && !source.includes("...") && !source.includes("arguments");
    return isOrdinary ? { form: "class", hasRest: false, forwards: undefined } : readClass(codeOf(target));
  }
  if (/\{\s*\[native code\]\s*\}\s*$/.test(source)) return { form: "native", hasRest: false, forwards: undefined };
  return readFunction(codeOf(target));
}

/** The parts, between commas, of the brackets that open at this index, and the index after they close. */
function listAt(code: string, open: number): { parts: string[]; end: number } {
  const parts = [""];
  let end = open;
  for (let depth = 0; end < code.length;) {
    const char = code.charAt(end++);
    if (")]}".includes(char) && --depth === 0) break;
    if (char === "," && depth === 1) parts.push("");
    else if (depth > 0) parts.push(`${String(parts.pop())}${char}`);
    if ("([{".includes(char)) depth++;
  }
  return { parts: parts.map((part) => part.trim()).filter((part) => part !== ""), end };
}

/** The parameters and body of the function whose "(" is at this index, and the name that has its open-ended arguments. */
function functionAt(code: string, open: number): { rest: string | undefined; restAt: number; body: string } {
  const { parts, end } = listAt(code, open);
  const start = code.indexOf("{", end);
  const last = parts.at(-1);
  const rest = last?.startsWith("...") ? last.slice(3).trim() : undefined;
  return { rest, restAt: parts.length - 1, body: code.slice(start, listAt(code, start).end) };
}

/** The index of the "(" of the class's own constructor. The expression after `extends` may hold others. */
function findConstructor(code: string): number | undefined {
  let depth = 0;
  let found: number | undefined;
  for (const { 0: text, index } of code.matchAll(/[{}[\])(]|(?<![.\w$]|\bstatic\s+)constructor\s*(?=\()/g)) {
    if (text === "{" && depth === 0) found = undefined;
    if ("([{".includes(text)) depth++;
    else if (")]}".includes(text)) depth--;
    else if (depth === 1) found ??= index + text.length;
  }
  return found;
}

/** Whether the code has this name, with these patterns around it. */
function mentions(code: string, name: string, after = "", before = ""): boolean {
  const word = String.raw`(?<!${NAME}|[^.]\.)${name.replaceAll("$", String.raw`\$`)}(?!${NAME})`;
  return new RegExp(before + word + after).test(code);
}

function shifts(code: string, name: string): boolean {
  return (
    mentions(code, name, String.raw`\s*\.\s*(?:shift|unshift|splice|pop|reverse)\b`) ||
    mentions(code, name, String.raw`\s*=(?![=>])(?:[^;]*\.\s*(?:slice|filter)\b|\s*\[(?!\s*\.\.\.))`)
  );
}

// As tsyringe's @autoInjectable does: it appends, to the arguments that it is given, those that are missing.
const COMPLETES_ITS_ARGUMENTS = /\.concat\(\s*[\w$]+\.slice\(\s*[\w$]+\.length\s*\)/;

function readClass(code: string): Signature {
  const open = findConstructor(code);
  if (open === undefined) return { form: "class", hasRest: false, forwards: AS_THEY_ARE };
  const { rest, restAt, body } = functionAt(code, open);
  const signature = (forwards: Signature["forwards"]): Signature => ({
    form: "class",
    hasRest: rest !== undefined,
    forwards,
  });
  if (rest?.startsWith("[")) return signature("unclear");
  const name = rest !== undefined && mentions(body, rest) ? rest : "arguments";
  const call = /\bsuper\s*\(/.exec(body);
  if (!call || COMPLETES_ITS_ARGUMENTS.test(body)) return signature(undefined);

  const { parts, end } = listAt(body, call.index + call[0].length - 1);
  const lead = body.slice(0, end);
  if (!mentions(lead, name)) return signature(undefined);
  const spreadAt = parts.findIndex((part) => part.startsWith("..."));
  if (spreadAt === parts.length - 1 && parts.at(-1)?.slice(3).trim() === name && !shifts(lead, name)) {
    return signature({ from: name === rest ? restAt : 0, to: spreadAt });
  }
  const picksSome =
    mentions(lead, name, String.raw`\s*(?:\[|\.\s*(?:at|shift|pop)\b)`) ||
    mentions(lead, name, "", String.raw`\]\s*=\s*`);
  return signature(spreadAt >= 0 || picksSome ? "unclear" : undefined);
}

/** Compilers write a class as a function in too many ways to follow, so one that hands on a list is taken at its word. */
function readFunction(code: string): Signature {
  const { rest, restAt, body } = functionAt(code, code.indexOf("("));
  const name = rest !== undefined && !rest.startsWith("[") ? rest : "arguments";
  // A default value reads arguments.length and arguments[0]. A rest parameter is copied in a loop.
  const handsOn =
    mentions(body, name, String.raw`(?!\s*(?:\.\s*length|\[\s*\d))`) && !COMPLETES_ITS_ARGUMENTS.test(body);
  const isUnclear =
    shifts(body, name) ||
    mentions(body, name, String.raw`\s*\.\s*(?:slice\(\s*[^\s0)]|filter\b)`) ||
    (name === rest && restAt > 0);
  // One that checks instanceof constructs itself, for a caller who left out `new`.
  const constructsAnother =
    mentions(body, name, String.raw`\s*\)`, String.raw`\bnew\s+${NAME}+\s*\(\s*\.\.\.`) && !body.includes("instanceof");
  const forwards = isUnclear ? "unclear" : AS_THEY_ARE;
  return { form: "function", hasRest: rest !== undefined, forwards: handsOn ? forwards : undefined, constructsAnother };
}
