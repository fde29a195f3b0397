// The panel is dark on a dark page, which may be dark whatever the system's setting is.

/** The lightness, from 0 to 1, of a CSS colour in any notation, unless it is mostly transparent. */
function lightnessOf(colour: string, canvas: OffscreenCanvasRenderingContext2D): number | undefined {
  canvas.clearRect(0, 0, 1, 1);
  canvas.fillStyle = colour;
  canvas.fillRect(0, 0, 1, 1);
  const [red = 0, green = 0, blue = 0, alpha = 0] = canvas.getImageData(0, 0, 1, 1).data;
  return alpha < 128 ? undefined : (0.2126 * red + 0.7152 * green + 0.0722 * blue) / 255;
}

/** Whether the nearest background behind the element is dark. If none is set, light text shows that. */
export function isOnDark(element: Element): boolean {
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  if (!canvas) return false;
  for (let each = element.parentElement; each; each = each.parentElement) {
    const lightness = lightnessOf(getComputedStyle(each).backgroundColor, canvas);
    if (lightness !== undefined) return lightness < 0.5;
  }
  return (lightnessOf(getComputedStyle(element.parentElement ?? element).color, canvas) ?? 0) > 0.5;
}
