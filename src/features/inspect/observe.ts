import type { Key } from "../../declare/dependency";
import type { Scope } from "../../kernel/bindings/scope";
import { bindingOf } from "../../kernel/bindings/storage";
import type { Entry } from "../../kernel/graph/entry";
import type { BareEvent, RegistryEvent } from "../../kernel/graph/event-types";
import { addMonitor } from "../../kernel/graph/report";
import { keyedEntryOf } from "./subjects";

/** Adds a listener to a scope. Returns the function that removes it. */
export function observe(scope: Scope, listener: (event: RegistryEvent) => unknown): () => void {
  return addMonitor(scope, { onEvent: (event, entry) => listener(eventAbout(event, entry)) });
}

function eventAbout(bare: BareEvent, entry: Entry | undefined): RegistryEvent {
  const { type, name = entry?.slot.nameOf(entry), ...rest } = bare;
  const event = { type, name, ...rest } as RegistryEvent;
  if (!entry) return event;
  Object.defineProperty(event, "slot", { value: bindingOf(entry)?.recipe.token });
  const keyed = keyedEntryOf(entry);
  return keyed ? withKey(event, keyed.keyToShowLater()) : event;
}

/** The key is copied only if it is read, since that may call a user's `clone`. */
function withKey(event: RegistryEvent, copy: () => Key): RegistryEvent {
  let key: Key | undefined;
  return Object.defineProperty(event, "key", { get: () => (key ??= copy()) });
}
