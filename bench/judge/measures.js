// What the judge is held to. Of the runs that a measure `applies` to, the share `allowed` may be wrong.

const isFound = ({ report }) => report.verdict === 'found';
const isInconclusive = ({ report }) => report.verdict === 'inconclusive';
const exitsWithZero = (run) => !isFound(run) && !isInconclusive(run);
const hasNote = ({ report }) => report.findings.some(({ severity }) => severity === 'note');
const isTwin = ({ fixed }) => fixed;
const isFrequent = ({ happened, report }) => happened.length >= report.plannedRounds / 3;

export const MEASURES = {
  passed: {
    title: 'a bug that happened in a third of the rounds and showed in a response exits with 0',
    applies: (run) => isFrequent(run) && run.showed.length > 0,
    isWrong: exitsWithZero,
    allowed: 0,
  },
  missed: {
    title: 'a bug that happened in a third of the rounds is not found',
    applies: isFrequent,
    isWrong: (run) => !isFound(run),
    allowed: 0.02,
  },
  silent: {
    title: 'a bug showed in a response, and the run is clean with no note',
    applies: ({ showed }) => showed.length > 0,
    isWrong: (run) => run.report.verdict === 'clean' && !hasNote(run),
    allowed: 0,
  },
  falseFail: { title: 'a twin is found', applies: isTwin, isWrong: isFound, allowed: 0.001 },
  inconclusive: {
    title: 'a twin is inconclusive',
    applies: isTwin,
    isWrong: isInconclusive,
    allowed: 0.02,
    isExclusive: true,
  },
  needlessNote: {
    title: 'a twin has a note or is inconclusive, on a good day',
    applies: ({ fixed, app }) => fixed && app.day === 'good',
    isWrong: (run) => hasNote(run) || isInconclusive(run),
    allowed: 0.02,
  },
};

export const RARE_MEASURE = {
  title: 'a bug in 10% of races that showed in 10 rounds is not found',
  applies: ({ showed }) => showed.length > 0,
  isWrong: (run) => !isFound(run),
  allowed: 0.1,
};

export const UNTESTED_MEASURE = {
  title: 'a run that tested nothing exits with 0',
  applies: () => true,
  isWrong: exitsWithZero,
  allowed: 0,
};

/** The names of the measures that a run of a bug or its twin counts against. */
export const findFaults = (run) =>
  Object.keys(MEASURES).filter(
    (name) => MEASURES[name].applies(run) && MEASURES[name].isWrong(run),
  );
