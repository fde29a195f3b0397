import { registry } from "typeslot";
import { inspect } from "typeslot/devtools";

/** Starts to inspect the registry, and makes the page's button open and close the panel. */
export function connectDevtools(): void {
  const { mount } = inspect(registry);
  const button = document.getElementById("inspect") as HTMLButtonElement;
  let remove: (() => void) | undefined;
  button.addEventListener("click", () => {
    remove?.();
    remove = remove ? undefined : mount(document.getElementById("devtools") as HTMLElement);
    button.ariaExpanded = String(remove !== undefined);
  });
}
