import { text } from "node:stream/consumers";
import { Suspense, type ReactNode } from "react";
import { renderToReadableStream, renderToString } from "react-dom/server";
import { Registry, token, type Token } from "typeslot";
import { RegistryProvider, useSlot } from "typeslot/react";
import { expect, onTestFinished, test, vi } from "vitest";
import { Resource, settle } from "../../support";

const Page = token<Resource>("Page");
const User = token<string>("User");

function Name({ of }: { of: Token<Resource> }) {
  return <b>{useSlot(of).name}</b>;
}

async function stream(registry: Registry, children: ReactNode, onError?: (error: unknown) => void) {
  const page = (
    <RegistryProvider registry={registry}>
      <p>
        <Suspense fallback="loading">{children}</Suspense>
      </p>
    </RegistryProvider>
  );
  return text(await renderToReadableStream(page, { onError }));
}

test("streams that render side by side each get their own scope's value", async () => {
  const registry = new Registry().register(User, { fromScope: true }).register(Page, {
    lifetime: "scoped",
    deps: [User],
    useFactory: async (user) => (await settle(), new Resource(user)),
  });
  const pages = ["ada", "bob"].map(async (user) => {
    const scope = registry.createScope().register(User, { useValue: user });
    const html = await stream(scope, <Name of={Page} />);
    const page = scope.get(Page);
    await scope.dispose();
    return [html.match(/<b>\w+/g), page.disposals];
  });
  expect(await Promise.all(pages)).toEqual([
    [["<b>ada"], 1],
    [["<b>bob"], 1],
  ]);
});

test("two requests to one registry share no transient and no failure, and their leases end", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const built: Resource[] = [];
  let tries = 0;
  const registry = new Registry().register(Page, {
    lifetime: "transient",
    async useFactory() {
      if (tries++ === 0) throw new Error("down");
      built.push(new Resource(`page-${built.length}`));
      return built.at(-1)!;
    },
  });
  const errors: unknown[] = [];
  await stream(registry, <Name of={Page} />, (error) => void errors.push(error));
  expect(errors).toMatchObject([{ code: "BUILD_FAILED" }]);
  expect(await stream(registry, <Name of={Page} />)).toContain("<b>page-0");
  expect(await stream(registry, <Name of={Page} />)).toContain("<b>page-1");
  await vi.advanceTimersByTimeAsync(5000);
  expect(built.map(({ disposals }) => disposals)).toEqual([1, 1]);
});

test("renderToString has what need not wait, and throws a failure itself", () => {
  const registry = new Registry().register(Page, { useFactory: () => new Resource("home") });
  const render = (of: Token<Resource>) =>
    renderToString(<RegistryProvider registry={registry} children={<Name of={of} />} />);
  expect(render(Page)).toBe("<b>home</b>");
  expect(() => render(token("Absent"))).toThrow(/Nothing provides Absent/);
});
