import { Canvas } from "@react-three/fiber";
import { useEffect, useReducer, useState } from "react";
import type { WebGLRenderer } from "three";
import { Registry } from "typeslot";
import { useSlot, useSlots } from "typeslot/react";
import { KnotKey } from "./keys";
import { Ledger } from "./ledger";
import { Scene } from "./scene";

function Counts({ renderer }: { renderer: WebGLRenderer | undefined }) {
  const [{ built, disposed }, registry] = useSlots([Ledger, Registry]);
  const { size } = registry.stats(KnotKey);
  const [, refresh] = useReducer((ticks: number) => ticks + 1, 0);
  useEffect(() => {
    const timer = setInterval(refresh, 100);
    return () => clearInterval(timer);
  }, []);
  const counts = {
    Built: built,
    Disposed: disposed,
    Alive: built - disposed,
    Cached: size,
    "On the GPU": renderer?.info.memory.geometries ?? 0,
  };
  return Object.entries(counts).map(([name, count]) => (
    <p key={name}>
      {name} <b title={name}>{count}</b>
    </p>
  ));
}

function Slider(props: { name: string; min: number; max: number; value: number; onChange: (value: number) => void }) {
  const { onChange, ...range } = props;
  return (
    <label>
      {range.name} <input type="range" {...range} onChange={({ target }) => onChange(target.valueAsNumber)} />
    </label>
  );
}

export function App() {
  const registry = useSlot(Registry);
  const [count, setCount] = useState(12);
  const [twists, setTwists] = useState(3);
  const [renderer, setRenderer] = useState<WebGLRenderer>();
  return (
    <>
      <aside>
        <h1>typeslot</h1>
        <code>useSlotState(knotKey)</code>
        <Slider name="Knots" min={0} max={12} value={count} onChange={setCount} />
        <Slider name="Twists" min={1} max={9} value={twists} onChange={setTwists} />
        <button onClick={() => registry.invalidate(new KnotKey(1, twists))}>Invalidate the first</button>
        <button onClick={() => registry.invalidate(KnotKey)}>Invalidate all</button>
        <Counts renderer={renderer} />
      </aside>
      <main>
        <Canvas camera={{ position: [0, 0, 18], fov: 40 }} onCreated={({ gl }) => setRenderer(gl)}>
          <Scene count={count} twists={twists} />
        </Canvas>
      </main>
    </>
  );
}
