import type { RegistryError } from "../../errors";
import { cycle } from "../../kernel/construct/errors";
import { LONGEST_PATH, pathTo, type Site } from "./sites";

/** The problems that a survey has found. A fault that it meets again, from another scope or registration, counts once. */
export class Problems {
  readonly errors: RegistryError[] = [];
  private readonly ids = new Map<unknown, number>();
  private readonly faults = new Set<string>();

  /** Adds the error for a fault, unless it has one with the same parts, in the same order. */
  add(parts: readonly unknown[], error: () => RegistryError): void {
    const fault = parts.map((part) => this.idOf(part)).join();
    if (this.faults.has(fault)) return;
    this.faults.add(fault);
    this.errors.push(error());
  }

  /** Adds the cycle in which `last` needs `first`, by way of which the walk came to it. */
  addCycle(first: Site, last: Site): void {
    const members = new Set([first.source]);
    let site: Site | undefined = last;
    for (let steps = 0; site && site !== first && steps < LONGEST_PATH; steps++) {
      members.add(site.source);
      site = site.parent;
    }
    // Sorted, because the walk may enter one cycle at different members.
    const sorted = [...members].sort((a, b) => this.idOf(a) - this.idOf(b));
    this.add(["CYCLE", ...sorted], () => cycle([...pathTo(last), first.name]));
  }

  private idOf(part: unknown): number {
    const id = this.ids.get(part) ?? this.ids.size;
    this.ids.set(part, id);
    return id;
  }
}
