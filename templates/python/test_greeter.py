import unittest

import main
from outrigger.v1.plugin_pb2 import ExecuteRequest


class GreeterTest(unittest.TestCase):
    def test_greets(self):
        self.assertEqual(main.execute(ExecuteRequest(input="World")).output, "Hello, World!")
