import { createElement } from "react";
import { renderToString } from "react-dom/server";
import { Registry, token } from "typeslot";
import { RegistryProvider, useSlot } from "typeslot/react";
import { current } from "typeslot/server";
import { expect, test } from "vitest";

test("current() may be written in a render: it is one function for each token", () => {
  const [User, Tenant] = [token<string>("user"), token<string>("tenant")];
  const registry = new Registry().register(User, { fromScope: true }).register(Tenant, { fromScope: true });
  function Count() {
    return new Set([useSlot(current(User)), useSlot(current(User)), useSlot(current(Tenant))]).size;
  }
  expect(renderToString(createElement(RegistryProvider, { registry }, createElement(Count)))).toBe("2");
});
