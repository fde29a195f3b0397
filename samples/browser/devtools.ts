// A button that opens the devtools' panel.

import { registry } from "typeslot";
import { inspect } from "typeslot/devtools";

const { mount } = inspect(registry);
const button = document.getElementById("inspect") as HTMLButtonElement;
let remove: (() => void) | undefined;

button.addEventListener("click", () => {
  remove?.();
  remove = remove ? undefined : mount(document.getElementById("devtools") as HTMLElement);
  button.ariaExpanded = String(remove !== undefined);
});
