export { type ExportFormat, exportRun, findFinding } from './export-run.ts';
export { type History, openHistory } from './history.ts';
export { freeReserve } from './reserve.ts';
