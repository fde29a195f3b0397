import { idOf, isReference } from "./identity";
import { classify } from "./kind";

const MOST_PARTS = 100;

/**
 * A text that two small values share only if they hold the same plain data now. It runs no getter. Gives `undefined`
 * for a value that is large, or holds anything else: that may have state which cannot be seen.
 */
export function fingerprint(whole: unknown): string | undefined {
  const parts = [whole];
  const words: string[] = [];
  for (const part of parts) {
    if (typeof part === "function" || typeof part === "symbol") return undefined;
    if (!isReference(part)) {
      words.push(`${typeof part} ${String(part)}`);
      continue;
    }
    const { kind, value } = classify(part);
    if (kind !== "key" && kind !== "plain" && (kind !== "Array" || value.length > MOST_PARTS)) return undefined;
    const names = Reflect.ownKeys(part);
    if (parts.length + 2 * names.length > MOST_PARTS) return undefined;
    words.push(`${idOf(Reflect.getPrototypeOf(part) ?? Object)} ${names.length}`);
    for (const name of names) {
      const field = Reflect.getOwnPropertyDescriptor(part, name);
      if (field?.get) return undefined;
      parts.push(name, field?.value);
    }
  }
  return JSON.stringify(words);
}
