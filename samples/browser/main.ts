// Flies over endless terrain within one memory budget, which a slider sets.
// Injection by parameter type needs experimentalDecorators and emitDecoratorMetadata in tsconfig.json.

import { DirectionalLight, Fog, HemisphereLight, PerspectiveCamera, Scene, WebGLRenderer } from "three";
import { registry } from "typeslot";
import { connectDevtools } from "./devtools";
import { Seed } from "./landscape";
import { showPanel } from "./panel";
import { Terrain } from "./terrain";

const VIEW_DISTANCE = 620;

function createScene(): Scene {
  const scene = new Scene();
  // The fog is solid at the far plane, so tiles come and go unseen.
  scene.fog = new Fog("#f7e2cf", 0.48 * VIEW_DISTANCE, VIEW_DISTANCE);
  const sun = new DirectionalLight("#ffe6c4", 2.6);
  sun.position.set(1, 0.75, -0.1);
  return scene.add(sun, new HemisphereLight("#bcd4ff", "#5a5470", 1.5));
}

registry.register(Seed, { useValue: 2026 }).register(Scene, { useFactory: createScene });
connectDevtools();

const terrain = registry.get(Terrain);
const camera = new PerspectiveCamera(42, 1, 5, VIEW_DISTANCE);
const renderer = new WebGLRenderer({ alpha: true, antialias: true });
document.body.append(renderer.domElement);

function fitWindow(): void {
  renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
  renderer.setSize(innerWidth, innerHeight);
  camera.aspect = innerWidth / innerHeight;
  camera.updateProjectionMatrix();
}
addEventListener("resize", fitWindow);
fitWindow();

renderer.setAnimationLoop((milliseconds: number): void => {
  const seconds = milliseconds / 1000;
  camera.position.set(0, 95, -28 * seconds);
  // Looking from side to side brings tiles back into view, which is what the cache is for.
  camera.rotation.set(-0.19, 0.4 * Math.sin(seconds / 2.5), 0, "YXZ");
  terrain.follow(camera);
  renderer.render(registry.get(Scene), camera);
  showPanel(renderer.info.memory);
});
