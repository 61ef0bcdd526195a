const name = ['bun', 'deno', 'node'].find((each) => process.versions[each]) as string;

/** Such as `bun@1.4.4`. */
export const runtime = `${name}@${process.versions[name]}`;
