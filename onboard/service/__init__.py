"""The daemon behind `rollwatch run`: the threads and the worker process around the engine.

Sensor readers post events to the inbox, the processing loop feeds them to the engine, a worker
process runs the estimators, and the delivery thread stores and publishes the messages.
"""
