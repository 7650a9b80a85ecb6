/** `NAME:PASSWORD@` is how usage messages write the form. */
export const URL_PASSWORD = /:\/\/[^\s/:@"]{0,256}:(?!PASSWORD@)([^\s/"?#]{1,1024})@/g;

/** For a message outside any run, where there are no fingerprints. */
export function maskUrlPasswords(text: string): string {
  return text.replace(
    URL_PASSWORD,
    (match, password: string) => `${match.slice(0, -password.length - 1)}***@`,
  );
}
