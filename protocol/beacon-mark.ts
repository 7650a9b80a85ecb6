// A beacon with a JSON body looks like any other POST, and on plain HTTP every beacon does. So a
// browser that can identify beacons adds a marker to their URLs, and the gate removes it. A header
// would trigger a CORS preflight.

const MARK = /[?&]__sgb=1/;

export function withBeaconMark(url: string): string {
  return url.replace(/^[^#]*/, (bare) => `${bare}${bare.includes('?') ? '&' : '?'}__sgb=1`);
}

export function hasBeaconMark(url: string): boolean {
  return MARK.test(url);
}

export function stripBeaconMark(url: string): string {
  return url.replace('?__sgb=1&', '?').replace(MARK, '');
}
