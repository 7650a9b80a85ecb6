const side = (label, { round, replies }) =>
  replies.map(
    ({ reply, count, differs }) =>
      `      ${label}, round ${round}: ${differs ? '>' : ' '} ${count} × ${reply}`,
  );

function findingLines(finding) {
  const { severity, id, unsettled, rounds, message, comparisons = [], window } = finding;
  return [
    `  ${severity}${unsettled ? ', unsettled,' : ''} ${id} in rounds ${rounds.join(' ')}`,
    `    ${message}`,
    ...(window ? [`    at offsets of ${window.offsetsMs.join(', ')} ms`] : []),
    ...comparisons.flatMap(({ request, together, inTurn }) => [
      `    ${request}`,
      ...side('together', together),
      ...side('in turn', inTurn),
    ]),
  ];
}

/** All that a report says of its verdict, with nothing cut short. */
export function describeReport(report) {
  const { verdict, reason, rounds, explored = [], checks = [], warnings, findings } = report;
  const checksFor = new Map();
  for (const { kind, reason, number } of checks) {
    const key = `${kind}: ${reason}`;
    checksFor.set(key, [...(checksFor.get(key) ?? []), number]);
  }
  return [
    `${verdict} after ${rounds.length} rounds, ${explored.length} explored and ${checks.length} checks`,
    ...(reason ? [`  ${reason}`] : []),
    ...findings.flatMap(findingLines),
    ...warnings.map((warning) => `  warning: ${warning}`),
    ...[...checksFor].map(([key, numbers]) => `  check ${numbers.join(' ')}, ${key}`),
  ].join('\n');
}
