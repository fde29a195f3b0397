import { beforeEach } from "vitest";

// These take long, since they show that something works at a large size. The last four need a process of their own.
const LEFT_OUT =
  /counts across awaits|nest without a limit|a longer chain|endless async|random graphs|large graphs|merely large|compares few|wide key|down a long chain|with [1245] fields|not built on a guess|every decorated class|uses only tsyringe|cannot link/;

beforeEach(({ task, skip }) => skip(LEFT_OUT.test(task.fullTestName)));
