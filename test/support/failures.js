import { appendFileSync } from 'node:fs';

/** A reporter that appends each failure to the file in `FAILURES_FILE`, for the end of a long log. */
export default class Failures {
  onTestRunEnd(testModules, unhandledErrors) {
    const write = (name, { message }) =>
      appendFileSync(process.env.FAILURES_FILE, `FAIL ${name}\n${message.slice(0, 600)}\n`);
    for (const testModule of testModules) {
      const path = testModule.relativeModuleId;
      for (const error of testModule.errors()) write(path, error);
      for (const test of testModule.children.allTests('failed'))
        write(`${path} > ${test.fullName}`, test.result().errors[0]);
    }
    for (const error of unhandledErrors) write('with an unhandled error', error);
  }
}
