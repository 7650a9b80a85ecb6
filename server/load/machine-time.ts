/** A monotonic time in milliseconds, on which all the threads of a process agree. */
export function getMachineTime(): number {
  return performance.timeOrigin + performance.now();
}
