// Draws docs/performance.svg from the last `npm run bench -- spread`.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { resolveBuildPath } from './support/build-directory.js';
import { computeStatistics } from './support/statistics.js';
import { formatTime } from './support/print.js';

const [WIDTH, LEFT, RIGHT, TOP, ROW] = [800, 190, 690, 76, 20];
// Mid-tones, since an image cannot know the colour of the page behind it.
const [INK, OURS, THEIRS] = ['#747d88', '#2f81f7', '#c4691a'];

const source = resolveBuildPath('spread.json');
if (!existsSync(source)) {
  console.error('There is nothing to plot. Run "npm run bench -- spread" first.');
  process.exit(1);
}
const groups = JSON.parse(readFileSync(source, 'utf8')).groups.map(({ label, samples }) => ({
  label,
  rows: Object.entries(samples).map(([name, rounds]) => {
    const values = rounds.map(({ arrivalUs }) => arrivalUs);
    return { name, values, ...computeStatistics(values) };
  }),
}));

const all = groups.flatMap(({ rows }) => rows.flatMap(({ values }) => values));
const low = Math.floor(Math.log10(Math.min(...all.filter((us) => us > 0))));
const high = Math.ceil(Math.log10(Math.max(...all)));
// Requests that share a stamp have no spread, and sit at the scale's left end.
const x = (us) =>
  (LEFT + ((RIGHT - LEFT) * Math.max(0, Math.log10(us) - low)) / (high - low)).toFixed(1);
const text = (at, y, words, more = '') => `<text x="${at}" y="${y}" ${more}>${words}</text>`;
const END = 'text-anchor="end"';
const BOLD = 'font-weight="bold"';

function drawRow({ name, values, median, p90 }, y) {
  const colour = name.startsWith('gate') ? OURS : name === 'floor' ? INK : THEIRS;
  const ticks = values.map((us) => `M${x(us)} ${y - 6}v12`).join('');
  return [
    `<g fill="${colour}">`,
    text(LEFT - 14, y + 4, name, END),
    `<path d="${ticks}" stroke="${colour}" opacity="0.4"/>`,
    `<path d="M${x(median)} ${y}H${x(p90)}" stroke="${colour}" stroke-width="3"/>`,
    `<circle cx="${x(median)}" cy="${y}" r="4.5"/>`,
    text(WIDTH - 12, y + 4, median >= 1 ? formatTime(median) : 'under 1 µs', END),
    '</g>',
  ].join('');
}

const marks = [];
let y = TOP;
for (const { label, rows } of groups) {
  marks.push(text(12, y, label, BOLD));
  for (const row of rows) marks.push(drawRow(row, (y += ROW)));
  y += 1.8 * ROW;
}
const grid = Array.from({ length: high - low + 1 }, (_, step) => {
  const us = 10 ** (low + step);
  const line = `<path d="M${x(us)} ${TOP + 6}V${y - ROW}" stroke="${INK}" opacity="0.3"/>`;
  return line + text(x(us), y - 4, formatTime(us), 'text-anchor="middle"');
});

const title = 'Arrival spread at the target: further left is tighter';
const key = 'Log scale. A tick is a round, the dot is the median, and the bar reaches p90.';
const svg = [
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 10}" width="${WIDTH}" ` +
    `role="img" font-family="system-ui, sans-serif" font-size="13" fill="${INK}">`,
  `<title>${title}</title>`,
  text(12, 22, title, `font-size="16" ${BOLD}`),
  text(12, 42, key),
  text(WIDTH - 12, TOP, 'median', `${END} ${BOLD}`),
  ...grid,
  ...marks,
  '</svg>\n',
];
const path = process.argv[2] ?? fileURLToPath(new URL('../docs/performance.svg', import.meta.url));
writeFileSync(path, svg.join('\n'));
console.log(`Wrote ${path}`);
