import { check } from './check.ts';
import { click } from './click.ts';
import { doubleClick } from './double-click.ts';
import { fill } from './fill.ts';
import { open } from './open.ts';
import { press } from './press.ts';
import { select } from './select.ts';
import { upload } from './upload.ts';
import { wait } from './wait.ts';

/** Every kind of page step, by its key. The schema, the reader and the run all follow this list. */
export const PAGE_KINDS = { open, fill, select, check, upload, press, click, doubleClick, wait };
