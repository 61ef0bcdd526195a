/** Every release, by its commit. Each check in this folder runs once for each line. */
export const RELEASED_COMMITS = {
  '0.1.0': '2ce0c4ee74445f23c0c15e43482e14e3ad367b97',
};
