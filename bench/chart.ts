interface Bar {
  name: string;
  cpuMicros: number;
  redisMicros: number;
}

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [760, 220, 80, 56, 34];
const COLOURS = { server: "#2563eb", redis: "#f59e0b" };

/** CPU per decision as an SVG of stacked bars. */
export function chartOf(bars: readonly Bar[]): string {
  const scale = (WIDTH - LEFT - RIGHT) / Math.max(...bars.map((bar) => bar.cpuMicros));
  const rect = (x: number, y: number, width: number, height: number, fill: string): string =>
    `<rect x="${x.toFixed(1)}" y="${y}" width="${width.toFixed(1)}" height="${height}" fill="${fill}"/>`;
  const rows = bars.flatMap(({ name, cpuMicros, redisMicros }, row) => {
    const [y, serverMicros] = [TOP + row * ROW, cpuMicros - redisMicros];
    return [
      `<text x="${LEFT - 10}" y="${y + 16}" text-anchor="end"${name.startsWith("Tollgate") ? ' font-weight="bold"' : ""}>${name}</text>`,
      rect(LEFT, y, serverMicros * scale, 22, COLOURS.server),
      rect(LEFT + serverMicros * scale, y, redisMicros * scale, 22, COLOURS.redis),
      `<text x="${(LEFT + cpuMicros * scale + 8).toFixed(1)}" y="${y + 16}">${Math.round(cpuMicros)} µs</text>`,
    ];
  });
  const height = TOP + bars.length * ROW + 8;
  return `${[
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" role="img" font-family="sans-serif" font-size="14" fill="#111827">`,
    "<title>CPU per decision</title>",
    rect(0, 0, WIDTH, height, "#fff"),
    '<text x="16" y="30" font-size="16" font-weight="bold">CPU per decision (less is better)</text>',
    `${rect(WIDTH - 180, 19, 12, 12, COLOURS.server)}<text x="${WIDTH - 163}" y="30">server</text>`,
    `${rect(WIDTH - 95, 19, 12, 12, COLOURS.redis)}<text x="${WIDTH - 78}" y="30">Redis</text>`,
    ...rows,
    "</svg>",
  ].join("\n")}\n`;
}
