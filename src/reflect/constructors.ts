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
  const tokens = isWrittenAsClass(target) ? tokenize(sourceOf(target)) : undefined;
  return tokens === undefined || contains(constructorIn(tokens), /^return$/);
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

  const tokens = tokenize(source);
  if (tokens === undefined) return { form, hasRest: false, forwards: "unclear", isUnreadable: true };
  const [name, parameters, body] = form === "class" ? constructorIn(tokens) : tokens.slice(-3);
  if (!name || !parameters || !body) return IMPLICIT;
  return { form, ...followArguments(form === "class" ? undefined : name.text, parameters.inner, body.inner) };
}

/** The name, parameters and body of the class's own constructor, or nothing if it has none. */
function constructorIn(tokens: readonly Token[]): readonly Token[] {
  // The class's body comes last. The expression after `extends` may hold other classes.
  const members = tokens.at(-1)?.inner ?? [];
  const at = members.findIndex(({ text }, index) => {
    if (!/^"?constructor"?$/.test(text) || members[index + 1]?.text !== "(" || members[index + 2]?.text !== "{")
      return false;
    // A static method may have that name, and so may a function that is a field's value.
    return !/^(?:static|async|get|set|function|\*)$/.test(members[index - 1]?.text ?? "");
  });
  return at < 0 ? [] : members.slice(at, at + 3);
}
