import { figure } from '../table.js';
import { standings } from './report.js';

/** @import { Metric, Samples } from './workloads.js' */

/** @type {{ metric: Metric, title: string, note: string }[]} */
export const PANELS = [
  { metric: 'serial', title: 'One at a time', note: 'calls/s, more is better' },
  { metric: 'concurrent', title: '64 at once', note: 'calls/s, more is better' },
  { metric: 'start', title: 'Start to first reply', note: 'ms, less is better' },
];

// An image cannot know the page behind it, so these are mid-tones that can be read on white and on black alike.
const OURS = '#2f7de1';
const OTHERS = '#767d86';
const [LABEL_WIDTH, PANEL_WIDTH, BAR_WIDTH, HEAD_HEIGHT, ROW_HEIGHT] = [190, 200, 130, 46, 24];

/**
 * An SVG of the medians, as bars from zero. Its rows are the contenders that have a figure in every panel.
 * @param {Samples} samples
 */
export function drawChart(samples) {
  /** @param {{ name: string }} contender */
  const complete = ({ name }) => PANELS.every(({ metric }) => samples[metric]?.[name]);
  /** @type {(row: number, ours: boolean | undefined, content: string) => string} */
  const inRow = (row, ours, content) =>
    `<g transform="translate(0 ${HEAD_HEIGHT + row * ROW_HEIGHT})" fill="${ours ? OURS : OTHERS}">${content}</g>`;

  const labels = standings(samples, 'serial')
    .filter(complete)
    .map(({ label, ours }, row) =>
      inRow(row, ours, `<text x="${LABEL_WIDTH - 12}" y="13" text-anchor="end">${label}</text>`),
    );
  const panels = PANELS.flatMap(({ metric, title, note }, column) => {
    const x = LABEL_WIDTH + column * PANEL_WIDTH;
    const rows = standings(samples, metric).filter(complete);
    const longest = Math.max(...rows.map(({ median }) => median));
    const bars = rows.map(({ median, ours }, row) => {
      const width = Math.max(1, Math.round((median / longest) * BAR_WIDTH));
      const bar = `<rect x="${x}" y="1" width="${width}" height="15" rx="2"/>`;
      return inRow(row, ours, `${bar}<text x="${x + width + 6}" y="13">${figure(median)}</text>`);
    });
    const head = `<text x="${x}" y="17" font-weight="bold">${title}</text><text x="${x}" y="34" font-size="12">${note}</text>`;
    return [head, ...bars];
  });

  const [width, height] = [LABEL_WIDTH + PANELS.length * PANEL_WIDTH, HEAD_HEIGHT + labels.length * ROW_HEIGHT];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="${OTHERS}">`,
    '<title>Calls per second and start time of Outrigger and its peers, with a 64-byte echo</title>',
    ...labels,
    ...panels,
    '</svg>\n',
  ].join('\n');
}
