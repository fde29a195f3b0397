// The fields that `@inject` has marked, as a legacy decorator or as a standard one.

import { badArgument } from "../errors";
import type { Fields } from "../values/fields";
import { isReference } from "../values/identity";
import type { Dependency } from "./dependency";
import { Optional } from "./modifiers";
import type { Class, Constructor } from "./token";

/** A field that is set after the constructor has run, so that no initialiser can undo it. */
export interface Field {
  /** A subclass's field of the same name takes its place. A private one has an identity of its own. */
  readonly name: unknown;
  readonly dependency: Dependency;
  readonly get: (instance: object) => unknown;
  readonly set: (instance: object, value: unknown) => void;
}

/** The fields of a class that has none. */
export const NO_FIELDS: readonly Field[] = [];

/** Each class's own fields. The key is its prototype for legacy decorators, and its metadata for standard ones. */
const fieldsByOwner = new WeakMap<object, Field[]>();

/**
 * The injected fields of a class and its bases. `recordField` swaps in the real search. So a program that injects no
 * field spends no time searching, and a bundler can leave the search out.
 */
export let fieldsOfClass: (target: Class) => readonly Field[] = () => NO_FIELDS;

/** Records a field from what a decorator was called with. Returns false if that was no field of an instance. */
export function recordField(dependency: Dependency, target: unknown, member: unknown, descriptor: unknown): boolean {
  let owner = target;
  let field: Field;
  if (isReference(member)) {
    const { kind, name, access, metadata, ...is } = member as
      ClassFieldDecoratorContext<object> | ClassAccessorDecoratorContext<object>;
    if (is.static || !["field", "accessor"].includes(kind)) return false;
    if (!isReference(metadata)) {
      throw badArgument(
        '@inject() on a field needs this line before any class: Symbol.metadata ??= Symbol.for("Symbol.metadata")',
      );
    }
    owner = metadata;
    field = {
      name: is.private ? access : name,
      dependency,
      get: (instance) => access.get(instance),
      set: (instance, value) => access.set(instance, value),
    };
  } else {
    const isMethod =
      typeof descriptor === "number" || typeof (descriptor as PropertyDescriptor | undefined)?.value === "function";
    if (typeof target !== "object" || target === null || member === undefined || isMethod) return false;
    field = {
      name: member,
      dependency,
      get: (instance) => (instance as Fields)[member as string],
      set(instance, value) {
        (instance as Fields)[member as string] = value;
      },
    };
  }
  fieldsOfClass = inheritedFields;
  fieldsByOwner.set(owner as object, [...(fieldsByOwner.get(owner as object) ?? []), field]);
  return true;
}

function inheritedFields(target: Class): Field[] {
  const keys = [Reflect.get(Symbol, "metadata") as symbol, Symbol.for("Symbol.metadata")];
  const fields: Field[] = [];
  for (let layer = target.prototype as object | null; layer; layer = Reflect.getPrototypeOf(layer)) {
    const type = Object.hasOwn(layer, "constructor") ? (layer.constructor as unknown as Fields) : {};
    const owners = [layer, ...keys.map((key) => (Object.hasOwn(type, key) ? type[key] : undefined))];
    const own = owners.flatMap((owner) => fieldsByOwner.get(owner as object) ?? []);
    fields.unshift(
      ...own.filter((field, at) => own.indexOf(field) === at && !fields.some(({ name }) => name === field.name)),
    );
  }
  return fields;
}

/**
 * Constructs a class and sets its injected fields. `args` has the constructor's first arguments, and then one value for
 * each field. `rest` has any further arguments for the constructor.
 */
export function constructWith(
  type: unknown,
  fields: readonly Field[],
  args: readonly unknown[],
  rest: readonly unknown[] = [],
): object {
  const count = args.length - fields.length;
  const instance = new (type as Constructor<object, unknown[]>)(...args.slice(0, count), ...rest);
  fields.forEach((field, at) => {
    const value = args[count + at];
    // As a parameter keeps its default, an optional field that gets nothing keeps its initial value.
    const keepsInitial = value === undefined && field.dependency instanceof Optional && hasValue(instance, field);
    if (!keepsInitial) field.set(instance, value);
  });
  return instance;
}

function hasValue(instance: object, field: Field): boolean {
  try {
    return field.get(instance) !== undefined;
  } catch {
    // A getter may refuse to be read before its setter has run.
    return false;
  }
}
