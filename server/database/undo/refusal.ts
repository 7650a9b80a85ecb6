/** `command` is the start of a statement, as in `DROP TABLE`. */
export function formatRefusal(command: string): string {
  const fix = command.startsWith('TRUNCATE')
    ? 'Use DELETE, or add --app or --database-port, whose proxy logs the rows first.'
    : 'Leave out the step that sends it. Each round is rolled back, so it needs no reset.';
  return `Refused the statement ${command}, since it cannot be rolled back. ${fix}`;
}
