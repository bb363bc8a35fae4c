// The page loads its two libraries as plain scripts.
import type * as layout from "@dagrejs/dagre";
import type Plot from "uplot";

declare global {
  const dagre: typeof layout;
  const uPlot: typeof Plot;
}
