import { z } from 'zod';

/** npm refuses any other name, and one with `..` would leave node_modules. */
export const PACKAGE_NAME = /^(@[\w~-][\w.~-]*\/)?[\w~-][\w.~-]*$/;

export const packagePattern = z
  .string()
  .refine(
    (text) => PACKAGE_NAME.test(text.replaceAll('*', 'x')),
    'must be the name of a package, in which * is any text',
  );

/** `*` does not match the slash after a scope, so that `*-plugin` takes no stranger's `@scope/a-plugin`. */
export function matches(pattern: string, name: string): boolean {
  const parts = pattern.split(/\*+/).map((part) => part.replaceAll('.', '\\.'));
  return new RegExp(`^${parts.join('[^/]*')}$`).test(name);
}
