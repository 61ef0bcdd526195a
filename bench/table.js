/**
 * Three significant digits, since no measurement here is good for more.
 * @param {number} value
 */
export function figure(value) {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

/** @param {number} ratio */
export function times(ratio) {
  return `${ratio.toFixed(2)}x`;
}

/**
 * Prints rows in columns. The first `textColumns` are flush left, and the rest flush right.
 * @param {string} title
 * @param {string[][]} rows
 */
export function printTable(title, rows, textColumns = 1) {
  /** @type {(cell: string, column: number) => string} */
  const pad = (cell, column) => {
    const width = Math.max(...rows.map((row) => row[column]?.length ?? 0));
    return column < textColumns ? cell.padEnd(width) : cell.padStart(width);
  };
  console.log(`\n${title}`);
  for (const row of rows) console.log(`  ${row.map(pad).join('   ').trimEnd()}`);
}
