// What the tests of the hooks share. They run under React 18 and 19.

import {
  act,
  Component,
  createContext,
  StrictMode,
  Suspense,
  startTransition,
  useEffect,
  version,
  type ReactNode,
} from "react";
import { createRoot } from "react-dom/client";
import { Key, Registry, type Dependency } from "typeslot";
import { RegistryProvider, useSlot } from "typeslot/react";
import { afterEach, beforeEach, expect, onTestFinished, vi } from "vitest";
import { Resource } from "../../support";

export class ShapeKey extends Key.of(Resource) {
  constructor(readonly name: string) {
    super();
  }
}

export const KEEPS_NOTHING = { maxSize: 1, sizeOf: () => 2 };

/** A key's name may end in how many ms its build takes. One with "sync" does not wait. */
export function shapes(options: { max?: number } | typeof KEEPS_NOTHING = {}) {
  const built: Resource[] = [];
  const starts: string[] = [];
  const aborted: string[] = [];
  const failing = new Set<string>();
  const make = (name: string) => {
    if (failing.has(name)) throw new Error(`no ${name}`);
    built.push(new Resource(`${name}#${built.length}`));
    return built.at(-1)!;
  };
  const registry = new Registry().registerGenerator(ShapeKey, {
    ...options,
    create({ name }, { signal }) {
      starts.push(name);
      signal.addEventListener("abort", () => failing.has(name) || aborted.push(name));
      const ms = Number(/\d*$/.exec(name)?.[0]);
      return name.includes("sync") ? make(name) : new Promise((go) => setTimeout(go, ms)).then(() => make(name));
    },
  });
  const alive = () => built.filter(({ disposals }) => disposals === 0).map(({ name }) => name);
  return { registry, starts, aborted, failing, alive };
}

export function Shape({ name }: { name: string }) {
  const shape = useSlot(new ShapeKey(name));
  useEffect(() => {
    expect(shape.disposals).toBe(0);
    return () => expect(shape.disposals).toBe(0);
  }, [shape]);
  return <i>{shape.name} </i>;
}

export function Value({ of }: { of: () => Dependency }) {
  return JSON.stringify(useSlot(of()) ?? null);
}

const Caught = createContext<unknown[]>([]);

export class Boundary extends Component<{ children: ReactNode }, { error?: Error }> {
  static override contextType = Caught;
  override state: { error?: Error } = {};
  static getDerivedStateFromError = (error: Error) => ({ error });
  override componentDidCatch(error: unknown) {
    (this.context as unknown[]).push(error);
  }
  override render() {
    const { error } = this.state;
    return error ? (
      <button onClick={() => this.setState({ error: undefined })}>{error.message}</button>
    ) : (
      this.props.children
    );
  }
}

export function screen(registry: Registry, Mode: typeof StrictMode | undefined = StrictMode) {
  const element = document.body.appendChild(document.createElement("div"));
  const caught: unknown[] = [];
  const root = createRoot(element, { onCaughtError: () => undefined });
  onTestFinished(() => act(() => root.unmount()));
  const tree = (children: ReactNode) => (
    <Mode>
      <Caught.Provider value={caught}>
        <Suspense fallback="loading">
          <RegistryProvider registry={registry}>{children}</RegistryProvider>
        </Suspense>
      </Caught.Provider>
    </Mode>
  );
  return {
    caught,
    show: (children: ReactNode) => act(async () => root.render(tree(children))),
    showAtOnce: (children: ReactNode) => act(() => root.render(tree(children))),
    transition: (children: ReactNode) => act(async () => startTransition(() => root.render(tree(children)))),
    reset: () => element.querySelector("button")!.click(),
    text: () =>
      [...element.childNodes]
        .filter((node) => !(node instanceof HTMLElement && node.style.display === "none"))
        .map(({ textContent }) => textContent)
        .join("")
        .trim(),
  };
}

/** In steps, since React renders only when an act() ends. */
export async function wait(ms: number, step = ms) {
  for (let left = ms; left > 0; left -= step) await act(() => vi.advanceTimersByTimeAsync(step));
}

export const IS_REACT_18 = version.startsWith("18.");

/** React 18 also logs each error that a boundary catches, and reports it to the window. */
export function hideCaughtErrors() {
  const hide = (event: Event) => event.preventDefault();
  if (IS_REACT_18) window.addEventListener("error", hide);
  onTestFinished(() => window.removeEventListener("error", hide));
  const { error } = console;
  const logged: unknown[] = [];
  vi.spyOn(console, "error").mockImplementation((...args) => {
    if (IS_REACT_18 && String(args[0]).startsWith("The above error occurred")) return;
    logged.push(args);
    error(...args);
  });
  onTestFinished(() => {
    vi.restoreAllMocks();
    expect(logged).toEqual([]);
  });
}

/** Makes each test of a file run under act(), with fake timers. */
export function underAct() {
  beforeEach(() => {
    vi.stubGlobal("IS_REACT_ACT_ENVIRONMENT", true);
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
    hideCaughtErrors();
  });
  afterEach(() => void vi.useRealTimers());
}
