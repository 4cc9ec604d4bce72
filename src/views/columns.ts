/** Rows as lines. `alignment` has an l or an r for each column. */
export function alignColumns(rows: string[][], alignment: string): string[] {
  const widths = [...alignment].map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  )
  const align = (cell: string, column: number) =>
    alignment[column] === 'r' ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0)
  return rows.map(row => row.map(align).join('  ').trimEnd())
}
