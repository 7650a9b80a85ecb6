export { decodePercent } from './decodings.ts';
export { findSecrets } from './find-secrets.ts';
export { findNamedValues } from './named-values.ts';
export { createRedactor, type Redactor } from './redactor.ts';
export { classifyName } from './secret-names.ts';
export { isDistinctive, isLocation, isRandom, isRecordId } from './value-shapes.ts';
