import { build as buildAsync } from '../python/build.js';

/** The Python plugin with plain handlers, which run in threads and take other paths through the SDK. */
export async function build() {
  const built = await buildAsync();
  return { ...built, env: { ...built.env, SUITE_FORM: 'plain' } };
}
