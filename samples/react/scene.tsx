import { useFrame, useThree } from "@react-three/fiber";
import { useRef } from "react";
import type { Mesh } from "three";
import { useSlotState } from "typeslot/react";
import { KnotKey } from "./keys";

const COLUMNS = 4;

function Knot({ turns, twists }: { turns: number; twists: number }) {
  // The old knot stays, dimmed, until the next is built. Dragging the slider aborts the builds that it passes over.
  const { value: geometry, isPending } = useSlotState(new KnotKey(turns, twists));
  const mesh = useRef<Mesh>(null);
  useFrame(({ clock }) => mesh.current?.rotation.set(0.4 * Math.sin(clock.elapsedTime), 0.3 * clock.elapsedTime, 0));
  if (!geometry) return null;
  // The geometry is the registry's to dispose. As a prop, and not a child, react-three-fiber leaves it alone.
  return (
    <mesh ref={mesh} geometry={geometry}>
      <meshStandardMaterial color={`hsl(${turns * 29}, 75%, ${isPending ? 30 : 60}%)`} roughness={0.35} />
    </mesh>
  );
}

export function Scene({ count, twists }: { count: number; twists: number }) {
  const width = useThree(({ viewport }) => viewport.width);
  return (
    <group scale={Math.min(1, width / 15)}>
      <ambientLight intensity={0.8} />
      <directionalLight position={[4, 6, 8]} intensity={2.5} />
      {Array.from({ length: count }, (_, index) => (
        <group key={index} position={[3.6 * (index % COLUMNS) - 5.4, 3.6 - 3.6 * Math.floor(index / COLUMNS), 0]}>
          <Knot turns={index + 1} twists={twists} />
        </group>
      ))}
    </group>
  );
}
