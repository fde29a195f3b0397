// Finds a constructor in the source of a class, or of a function that is used as one, and says what it does.

import { followArguments, type Forwarding } from "./forwarding";
import { contains, sourceOf, tokenize, type Token } from "./tokens";

/** What the source of a constructor says. */
export interface Signature extends Forwarding {
  /** How it was written. A proxy of a class shows no source, and so passes for "native". */
  readonly form: "class" | "function" | "native";
  /** Set if the source could not be read, so that nothing is known of its parameters but their `length`. */
  readonly isUnreadable?: true;
}

const IMPLICIT: Signature = { form: "class", hasRest: false, forwards: { from: 0, to: 0 } };
const signatures = new WeakMap<object, Signature>();

/** Whether the function was written with the `class` keyword. */
export function isWrittenAsClass(target: object): boolean {
  return /^class\b/.test(sourceOf(target));
}

/** The signature of a class, or of a function that is used as one. */
export function signatureOf(target: NewableFunction): Signature {
  let signature = signatures.get(target);
  if (signature === undefined) {
    signature = readSignature(target);
    signatures.set(target, signature);
  }
  return signature;
}

/** Whether `new` may give something other than the instance, as far as this one constructor goes. */
export function mayReturnAnother(target: NewableFunction): boolean {
  const tokens = isWrittenAsClass(target) ? constructorOf(sourceOf(target)) : undefined;
  return tokens === undefined || contains(tokens, /^return$/);
}

function readSignature(target: NewableFunction): Signature {
  const source = sourceOf(target);
  const form = isWrittenAsClass(target) ? "class" : "function";
  // Most classes are settled by what their text lacks, without tokenizing it. An escape could spell any name.
  if (form === "class" && !/\\[ux]/.test(source)) {
    if (!source.includes("constructor")) return IMPLICIT;
    if (target.length > 0 && !/\.\.\.|arguments/.test(source)) return { form, hasRest: false, forwards: undefined };
  }
  if (/\{\s*\[native code\]\s*\}\s*$/.test(source)) return { form: "native", hasRest: false, forwards: undefined };

  const tokens = form === "class" ? constructorOf(source) : tokenize(source)?.slice(-3);
  if (tokens === undefined) return { form, hasRest: false, forwards: "unclear", isUnreadable: true };
  const [name, parameters, body] = tokens;
  if (!name || !parameters || !body) return IMPLICIT;
  return { form, ...followArguments(form === "class" ? undefined : name.text, parameters.inner, body.inner) };
}

/** The name, parameters and body of a class's own constructor: none if it has none, and `undefined` if that is not sure. */
function constructorOf(source: string): readonly Token[] | undefined {
  // What follows the constructor need not be read. But a base that is written in place may have one of its own.
  const tokens = tokenize(source, (soFar) => {
    const members = soFar.at(-1)?.inner ?? [];
    if (soFar.length > 8 || soFar.at(-1)?.text !== "{" || !startsConstructor(members, members.length - 3)) return false;
    return !/ (?:class|function|extends \{)/.test(soFar.map(({ text }) => text).join(" "));
  });
  const members = tokens?.at(-1)?.inner;
  const at = members?.findIndex((_, index) => startsConstructor(members, index)) ?? -1;
  return at < 0 ? members && [] : members?.slice(at, at + 3);
}

function startsConstructor(members: readonly Token[], at: number): boolean {
  const textAt = (offset: number): string => members[at + offset]?.text ?? "";
  const isMethod = textAt(1) === "(" && textAt(2) === "{" && /^"?constructor"?$/.test(textAt(0));
  // A static method may have that name, and so may a function that is a field's value.
  return isMethod && !/^(?:static|async|get|set|function|\*)$/.test(textAt(-1));
}
